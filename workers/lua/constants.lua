-- workers/connection.py puts FORMAT, BROKER_PREFIX and FULL_SHARE before these.

local SURVEY = '-1 -1 0'

-- Celery's priorities on Redis. A job's steps sink as it uses CPU time; bulk work starts last.
local FIRST, SHORT, MEDIUM, LAST = 0, 3, 6, 9
local QUEUES, PRIORITIES = {'jobs', 'bulk'}, {FIRST, SHORT, MEDIUM, LAST}
local SHORT_JOB_SECONDS, LONG_JOB_SECONDS = 0.5, 5
-- Steps in flight for each worker process: one to do and one waiting. More would only make other
-- work queue behind them.
local WINDOW_A_SLOT = 2

-- A message reaches its list, and a worker's task starts, well within this.
local TRANSIT_SECONDS = 2
-- A priority that has had no turn for this long is given one.
local STARVED_SECONDS = 5
-- And so is a job's step that has been passed over for this long: one each sweep, so that small
-- jobs still come first.
local OVERDUE_SECONDS = 25
-- A sweep holds up its worker's messages, so it stays short.
local SWEPT_AT_ONCE = 200

-- Kept free for the result of each unfinished job or row: about one point, as stored.
local RESULT_BYTES = 500
