-- Arguments: path, body, how many distinct numbers (0 for ever new ones), and this run's number.
-- A fifth names a file of whole requests, with a zero byte between them, which are sent in turn.
local path, body, distinct, run, before, after
local serial = 0
local prepared = {}

local function number()
  serial = serial + 1
  if distinct > 0 then return tostring(serial * 7919 % distinct) end
  return string.format("%d%08d", run, serial)
end

function init(args)
  path, body, distinct, run = args[1], args[2], tonumber(args[3]), tonumber(args[4])
  local get = wrk.format("GET", path)
  before, after = get:match("^(.-)#(.*)$")
  before = before or get
  if args[5] then
    local file = assert(io.open(args[5], "rb"))
    for text in file:read("*a"):gmatch("%Z+") do prepared[#prepared + 1] = text end
    file:close()
  end
end

function request()
  if #prepared > 0 then
    serial = serial + 1
    return prepared[serial % #prepared + 1]
  end
  if body == "" then return before .. (after and number() .. after or "") end
  return wrk.format("POST", path, { ["Content-Type"] = "application/json" }, (body:gsub("#", number)))
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"requests": %d, "rate": %f, "p99": %f, "max": %f, "refused": %d, "broken": %d}',
    summary.requests, summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000,
    latency.max / 1000, errors.status, errors.connect + errors.read + errors.write + errors.timeout))
end
