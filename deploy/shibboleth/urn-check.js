// Releases the attributes that urn-resolver has checked. It logs their names, never a value.
/* global Java, context, connectorResults */

// "report" releases the values as they were. "filter" releases what the resolver kept.
var MODE = "report";
// In filter mode, while the resolver is down: "pass" releases the values, "refuse" none of them.
var WHEN_DOWN = "pass";
var NAMES = [
  "eduPersonEntitlement", "schacHomeOrganizationType", "schacPersonalPosition",
  "schacPersonalUniqueCode", "schacPersonalUniqueID", "schacUserStatus", "schacProjectSpecificRole"
];

var IdPAttribute = Java.type("net.shibboleth.idp.attribute.IdPAttribute");
var StringAttributeValue = Java.type("net.shibboleth.idp.attribute.StringAttributeValue");
var ArrayList = Java.type("java.util.ArrayList");
var log = Java.type("org.slf4j.LoggerFactory").getLogger("net.shibboleth.idp.attribute.urnCheck");

function valuesOf(name) {
  var attribute = context.getAttribute(name);
  return attribute ? Java.from(attribute.getValues().toArray()) : [];
}

// What filter mode releases, by attribute; or null for the values as they were.
function filtered() {
  var text = String(valuesOf("urnCheckReply")[0]);
  if (text === "down") {
    log.warn("urn-resolver gave no answer");
    return WHEN_DOWN === "pass" ? null : {};
  }
  var rejection = /^rejected (\d+)$/.exec(text);
  if (rejection) {
    // The resolver is up, and will not check this login. WHEN_DOWN does not apply.
    var action = MODE === "report" ? "would withhold" : "withheld";
    log.warn("urn-resolver rejected the request with HTTP status " + rejection[1] + ": " +
        action + " all checked attributes");
    return {};
  }
  try {
    var reply = JSON.parse(text);
    var dropped = Object.keys(reply.dropped).join(", ");
    var done = MODE === "report" ? "would drop" : "dropped";
    if (dropped) {
      log.warn("urn-resolver " + done + " values of " + dropped + ", id=" + reply.id);
    } else {
      log.debug("urn-resolver answered, id=" + reply.id);
    }
    return reply.attributes || {};
  } catch (error) {
    // That is a fault and no outage, so it does not end by itself. Its message could hold values.
    log.error("urn-resolver's answer cannot be read: " + error.name);
    return {};
  }
}

var kept = filtered();
NAMES.forEach(function (name) {
  var values = new ArrayList();
  (MODE === "report" || kept === null ? valuesOf(name) : kept[name] || []).forEach(function (value) {
    if (value !== "") {
      values.add(typeof value === "string" ? new StringAttributeValue(value) : value);
    }
  });
  var attribute = new IdPAttribute(name);
  attribute.setValues(values);
  connectorResults.add(attribute);
});
