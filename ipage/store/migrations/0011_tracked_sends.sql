-- The pages and escalations of each send whose sender follows it as one thing.
CREATE TABLE tracked_pages (
    topic TEXT NOT NULL,
    message_id BIGINT NOT NULL REFERENCES messages ON DELETE CASCADE,
    PRIMARY KEY (topic, message_id)
);
CREATE INDEX tracked_pages_by_message ON tracked_pages (message_id);
CREATE TABLE tracked_escalations (
    topic TEXT NOT NULL,
    escalation_id BIGINT NOT NULL REFERENCES escalations ON DELETE CASCADE,
    PRIMARY KEY (topic, escalation_id)
);
CREATE INDEX tracked_escalations_by_escalation ON tracked_escalations (escalation_id);

-- News of such a send is posted as a document.
ALTER TABLE outbox ADD COLUMN topic TEXT;
ALTER TABLE outbox ADD COLUMN escalation_id BIGINT REFERENCES escalations ON DELETE CASCADE;
ALTER TABLE outbox ADD COLUMN body TEXT NOT NULL DEFAULT '';
CREATE UNIQUE INDEX outbox_by_topic ON outbox (topic, event) WHERE topic IS NOT NULL;
CREATE INDEX outbox_waiting_by_topic ON outbox (topic, id)
    WHERE topic IS NOT NULL AND due_at IS NOT NULL;
CREATE INDEX outbox_by_escalation ON outbox (escalation_id)
    WHERE escalation_id IS NOT NULL;
