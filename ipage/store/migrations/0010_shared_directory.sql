-- An account with no role has the rights of its permission bits alone.
ALTER TABLE accounts ADD COLUMN role TEXT;
-- No foreign key: objects refer to accounts, and a copy fills one table at a time.
ALTER TABLE accounts ADD COLUMN contact_id BIGINT;
ALTER TABLE accounts ADD COLUMN directory_only BOOLEAN NOT NULL DEFAULT FALSE;

-- What a responder sees: the pages, and the escalations, that went to their contact.
CREATE INDEX messages_by_contact ON messages (contact_id, id)
    WHERE contact_id IS NOT NULL;
CREATE INDEX escalated_by_contact ON messages (contact_id, escalation_id)
    WHERE escalation_id IS NOT NULL;
