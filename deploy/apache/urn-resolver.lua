-- Gives Apache `Require urn-resolver <rule> <variable> [header]`. It needs mod_lua and LuaSocket.
-- The log holds the verdict and the reply's id, never a value.

local URL = "http://127.0.0.1:8080"
local MODE = "report" -- logs the verdict and lets everyone in; "filter" refuses
local WHEN_DOWN = "refuse" -- in filter mode; "pass" lets everyone in while the resolver is down

local ROLES = "URN-Resolver-Roles"

local http = require("socket.http")
http.TIMEOUT = 1.5 -- seconds; keep it above policy.deadline

local function ask(rule, values)
  if values:find("%c") then -- A line break would end the header.
    return "refused"
  end
  local _, status, headers = http.request({
    url = URL .. "/authorize/" .. rule,
    headers = { ["X-Entitlements"] = values },
    redirect = false,
  })
  if type(status) ~= "number" or status >= 500 then
    return "down"
  end
  return status == 200 and "allowed" or "refused", headers["urn-resolver-id"], headers[ROLES:lower()]
end

-- An application may also take URN_Resolver_Roles, and the like, for our header.
local function remove_roles(r)
  for name in pairs(r:headers_in_table()) do
    if name:lower():gsub("%W", "-") == ROLES:lower() then
      r.headers_in[name] = nil
    end
  end
end

-- Runs for every request, so that the client's own roles reach no unguarded path either.
function remove_clients_roles(r)
  if r.is_initial_req then
    remove_roles(r)
  end
  return apache2.DECLINED
end

function authorize(r, rule, variable, place)
  remove_roles(r)
  if r.user == nil then -- Apache then logs the user in, and asks again.
    return apache2.AUTHZ_DENIED_NO_USER
  end
  -- A header is safe only if the login module keeps the client from sending it.
  local values = (place == "header" and r.headers_in or r.subprocess_env)[variable]
  local verdict, id, roles = ask(rule, values or "")
  if verdict == "allowed" and roles then
    r.headers_in[ROLES] = roles
  end
  local log = verdict == "allowed" and r.info or r.warn
  log(r, ("urn-resolver: rule=%s verdict=%s id=%s"):format(rule, verdict, id or "-"))
  if verdict == "allowed" or MODE == "report" or (verdict == "down" and WHEN_DOWN == "pass") then
    return apache2.AUTHZ_GRANTED
  end
  return apache2.AUTHZ_DENIED
end
