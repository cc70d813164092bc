-- Arguments: path, body, how many distinct numbers (0 for ever new ones), and this run's number.
local path, body, distinct, run, before, after
local serial = 0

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
end

function request()
  if body == "" then return before .. (after and number() .. after or "") end
  return wrk.format("POST", path, { ["Content-Type"] = "application/json" }, (body:gsub("#", number)))
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('{"requests": %d, "rate": %f, "p99": %f, "max": %f, "refused": %d, "broken": %d}',
    summary.requests, summary.requests / summary.duration * 1e6, latency:percentile(99) / 1000,
    latency.max / 1000, errors.status, errors.connect + errors.read + errors.write + errors.timeout))
end
