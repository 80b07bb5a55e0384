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

-- Each version of a rota, and of all that it names, for who was on duty in the past.
-- They outlive their objects: the version that a removal makes has no document.
CREATE TABLE duty_records (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    object_id BIGINT NOT NULL,
    since DOUBLE PRECISION NOT NULL,
    kind TEXT NOT NULL,
    folded_name TEXT NOT NULL,
    document TEXT,
    owner_id BIGINT REFERENCES accounts ON DELETE CASCADE
);
CREATE UNIQUE INDEX duty_records_by_object ON duty_records (object_id, since);
CREATE INDEX duty_records_by_owner ON duty_records (owner_id) WHERE owner_id IS NOT NULL;

ALTER TABLE audit ADD COLUMN last_at DOUBLE PRECISION;
ALTER TABLE audit ADD COLUMN os_user TEXT NOT NULL DEFAULT '';
-- What a search looks in: the entry without case or accents. Older entries have none.
ALTER TABLE audit ADD COLUMN folded TEXT;
-- The import that staged it, as in `objects`.
ALTER TABLE audit ADD COLUMN added_by BIGINT;
CREATE INDEX audit_added ON audit (added_by) WHERE added_by IS NOT NULL;

ALTER TABLE tokens ADD COLUMN last_used_at DOUBLE PRECISION;
ALTER TABLE tokens ADD COLUMN last_used_from TEXT NOT NULL DEFAULT '';
-- So that the audit log can say whose was tried. They outlive their accounts.
CREATE TABLE revoked_tokens (
    digest TEXT PRIMARY KEY,
    account TEXT NOT NULL,
    name TEXT NOT NULL
);

-- The first message of a send has no batch: its id names that of the others.
ALTER TABLE messages ADD COLUMN batch BIGINT;
ALTER TABLE messages ADD COLUMN resend_of BIGINT;
CREATE INDEX messages_by_batch ON messages (batch, id) WHERE batch IS NOT NULL;

-- Who has acknowledged or declined. Only a person's latest answer stands.
CREATE TABLE escalation_answers (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    escalation_id BIGINT NOT NULL REFERENCES escalations ON DELETE CASCADE,
    verdict TEXT NOT NULL,
    name TEXT NOT NULL,
    contact_id BIGINT,
    through TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    aliases TEXT NOT NULL,
    stands BOOLEAN NOT NULL
);
CREATE INDEX answers_by_escalation ON escalation_answers (escalation_id);
INSERT INTO escalation_answers
    (escalation_id, verdict, name, through, at, aliases, stands)
SELECT id, 'acknowledged', acknowledged_by, acknowledged_through, ended_at, '[]', TRUE
FROM escalations WHERE state = 'acknowledged' ORDER BY id;
-- The pages of those people. Their step does not wait for these.
CREATE TABLE answered_pages (
    message_id BIGINT PRIMARY KEY REFERENCES messages ON DELETE CASCADE
);
ALTER TABLE responses ADD COLUMN declines BOOLEAN NOT NULL DEFAULT FALSE;

-- What responders are to be told. Those that were sent stay, for each address's limit.
CREATE TABLE responder_notices (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    escalation_id BIGINT,
    page_id BIGINT,
    carrier_id BIGINT NOT NULL,
    address TEXT NOT NULL,
    address_key TEXT NOT NULL,
    contact TEXT NOT NULL,
    wordings TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    waiting BOOLEAN NOT NULL,
    message_id BIGINT
);
CREATE INDEX responder_notices_waiting
    ON responder_notices (carrier_id, kind, id) WHERE waiting;
CREATE INDEX responder_notices_sent
    ON responder_notices (carrier_id, message_id) WHERE message_id IS NOT NULL;
CREATE INDEX responder_notices_by_address
    ON responder_notices (address_key, at);
ALTER TABLE messages ADD COLUMN notice BOOLEAN NOT NULL DEFAULT FALSE;

-- The event log. A row has `size` events of one transaction, which end at `last_id`.
CREATE TABLE events (
    last_id INTEGER PRIMARY KEY,
    size INTEGER NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    document TEXT NOT NULL
);
CREATE TABLE subscribers (
    name TEXT PRIMARY KEY,
    position BIGINT NOT NULL,
    failures INTEGER NOT NULL,
    cause TEXT NOT NULL,
    due_at DOUBLE PRECISION,
    seen_at DOUBLE PRECISION NOT NULL
);
CREATE TABLE down_carriers (
    carrier_id INTEGER PRIMARY KEY,
    since DOUBLE PRECISION NOT NULL
);

-- The links to calendar feeds, each of a rota or a contact.
CREATE TABLE feeds (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id BIGINT NOT NULL REFERENCES accounts ON DELETE CASCADE,
    object_id BIGINT NOT NULL REFERENCES objects ON DELETE CASCADE,
    label TEXT NOT NULL,
    digest TEXT NOT NULL UNIQUE,
    created_at DOUBLE PRECISION NOT NULL,
    last_used_at DOUBLE PRECISION
);
CREATE INDEX feeds_by_account ON feeds (account_id);
CREATE INDEX feeds_by_object ON feeds (object_id);
-- When a receipt said so. A reply moves news_at on, and not this.
ALTER TABLE messages ADD COLUMN delivered_at DOUBLE PRECISION;
-- A key of 16 characters, then as JSON the groups, rotas and policies that led to it.
ALTER TABLE messages ADD COLUMN through TEXT;
UPDATE messages SET through = known.path FROM (
    SELECT id, substr(
        min(id) OVER (PARTITION BY policy, account_id) || 'xxxxxxxxxxxxxxxx', 1, 16
    ) || '[["policy", ' || coalesce((
        SELECT min(o.id) FROM objects o WHERE o.kind != 'contact' AND o.kind = 'policy'
        AND o.name = policy AND (o.system OR o.owner_id = account_id)
    ), 0) || ', "' || replace(replace(policy, '\', '\\'), '"', '\"') || '"]]' AS path
    FROM escalations WHERE policy != ''
) AS known WHERE messages.escalation_id = known.id;
CREATE INDEX messages_by_path ON messages (substr(through, 1, 16), id)
    WHERE through IS NOT NULL;

CREATE INDEX messages_resent ON messages (resend_of) WHERE resend_of IS NOT NULL;

-- Earlier sends had no batch, but all the pages of one were received at one instant.
UPDATE messages SET batch = sends.first_id FROM (
    SELECT id, min(id) OVER (
        PARTITION BY received_at, account_id, client, session, priority, subject,
            question, text_digest, text
    ) AS first_id
    FROM messages WHERE escalation_id IS NULL
    UNION ALL
    SELECT id, min(id) OVER (PARTITION BY escalation_id)
    FROM messages WHERE escalation_id IS NOT NULL
) AS sends WHERE sends.id = messages.id AND sends.first_id != sends.id;

-- Alarms that senders know by a key. No foreign key: one may outlive its account.
CREATE TABLE alarms (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id BIGINT NOT NULL,
    account TEXT NOT NULL,
    key TEXT NOT NULL,
    text TEXT NOT NULL,
    subject TEXT NOT NULL,
    priority INTEGER NOT NULL,
    age BIGINT NOT NULL,
    opened_at DOUBLE PRECISION NOT NULL,
    reported_at DOUBLE PRECISION NOT NULL,
    lapses_at DOUBLE PRECISION NOT NULL,
    last_until DOUBLE PRECISION NOT NULL,
    resolved_at DOUBLE PRECISION,
    after_page BIGINT NOT NULL,
    policy_ids TEXT NOT NULL,
    untold TEXT NOT NULL,
    UNIQUE (account_id, key)
);
CREATE INDEX alarms_by_time ON alarms (reported_at);
CREATE INDEX alarms_with_untold ON alarms (priority, id) WHERE untold != '[]';

-- What a rule made of each incoming message that it took.
CREATE TABLE consequences (
    id BIGINT PRIMARY KEY REFERENCES arrivals ON DELETE CASCADE,
    rule TEXT NOT NULL,
    party TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    outcome TEXT NOT NULL DEFAULT '',
    description TEXT NOT NULL DEFAULT '',
    messages TEXT NOT NULL DEFAULT '[]',
    batches TEXT NOT NULL DEFAULT '[]',
    escalations TEXT NOT NULL DEFAULT '[]',
    opening TEXT NOT NULL DEFAULT '',
    is_reaction BOOLEAN NOT NULL DEFAULT FALSE
);
CREATE INDEX consequences_that_paged ON consequences (at) WHERE opening != '';
-- How much of a rule's limit each sender has used.
CREATE TABLE rule_bookings (
    rule TEXT NOT NULL,
    party TEXT NOT NULL,
    until DOUBLE PRECISION NOT NULL,
    owed_id BIGINT,
    PRIMARY KEY (rule, party)
);
-- Rules' and heartbeats' pages that are too big for one write, or are over a limit.
CREATE TABLE owed_pages (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    account_id BIGINT NOT NULL,
    alarm TEXT,
    priority INTEGER NOT NULL,
    due_at DOUBLE PRECISION NOT NULL,
    document TEXT NOT NULL
);

CREATE TABLE heartbeats (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    folded_name TEXT NOT NULL UNIQUE,
    account_id BIGINT NOT NULL,
    account TEXT NOT NULL,
    every DOUBLE PRECISION NOT NULL,
    grace DOUBLE PRECISION,
    recipients TEXT NOT NULL,
    priority INTEGER NOT NULL,
    text TEXT NOT NULL,
    senders TEXT NOT NULL,
    state TEXT NOT NULL,
    paused_until DOUBLE PRECISION,
    last_beat_at DOUBLE PRECISION,
    last_beat_from TEXT NOT NULL,
    is_fresh BOOLEAN NOT NULL,
    quiet DOUBLE PRECISION NOT NULL,
    unbroken DOUBLE PRECISION NOT NULL,
    steady DOUBLE PRECISION NOT NULL,
    silences INTEGER NOT NULL,
    has_alarm BOOLEAN NOT NULL,
    check_at DOUBLE PRECISION NOT NULL
);
-- Held pages, which alone leave out of the order of their ids.
CREATE INDEX messages_once_held ON messages (released_at, received_at)
    WHERE released_at != received_at;

-- When a failure or an incoming message was dealt with, and by which account. The time
-- is 0 if it needed nobody, as with all that is older than these columns.
ALTER TABLE messages ADD COLUMN dealt_at DOUBLE PRECISION;
ALTER TABLE messages ADD COLUMN dealt_by TEXT;
UPDATE messages SET dealt_at = 0 WHERE state IN ('failed', 'expired');
CREATE INDEX failures_by_batch
    ON messages (priority, coalesce(batch, id) DESC, id, account_id)
    WHERE state IN ('failed', 'expired') AND dealt_at IS NULL AND NOT notice;
CREATE INDEX failures_by_time ON messages (coalesce(news_at, finished_at), account_id)
    WHERE state IN ('failed', 'expired') AND dealt_at IS NULL AND NOT notice;
CREATE INDEX failures_dealt_with ON messages (dealt_at, account_id) WHERE dealt_at > 0;
ALTER TABLE arrivals ADD COLUMN dealt_at DOUBLE PRECISION;
ALTER TABLE arrivals ADD COLUMN dealt_by TEXT;
UPDATE arrivals SET dealt_at = 0;
CREATE INDEX arrivals_waiting ON arrivals (id) WHERE dealt_at IS NULL;
CREATE INDEX arrivals_dealt_with ON arrivals (dealt_at) WHERE dealt_at > 0;

-- What no longer sounds in the console. The audience is an account's id, or 0 for all
-- operators.
CREATE TABLE seen (
    audience BIGINT NOT NULL,
    key TEXT NOT NULL,
    at DOUBLE PRECISION NOT NULL,
    PRIMARY KEY (audience, key)
);

CREATE TABLE cover_requests (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    rota_id BIGINT NOT NULL REFERENCES objects ON DELETE CASCADE,
    contact_id BIGINT NOT NULL REFERENCES objects ON DELETE CASCADE,
    starts_at DOUBLE PRECISION NOT NULL,
    ends_at DOUBLE PRECISION NOT NULL,
    note TEXT NOT NULL,
    asked_at DOUBLE PRECISION NOT NULL,
    taken_by TEXT
);
CREATE INDEX cover_requests_by_rota ON cover_requests (rota_id);
CREATE INDEX cover_requests_by_contact ON cover_requests (contact_id);
