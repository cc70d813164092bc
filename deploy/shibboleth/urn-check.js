// Maps urn-resolver's reply to attributes, in ES 5.1. It logs counts, never values.

// "report" releases the values as they were. "filter" releases what the resolver kept.
var MODE = "report";

var IdPAttribute = Java.type("net.shibboleth.idp.attribute.IdPAttribute");
var StringAttributeValue = Java.type("net.shibboleth.idp.attribute.StringAttributeValue");
var ArrayList = Java.type("java.util.ArrayList");
// In V5 this class is net.shibboleth.shared.httpclient.HttpClientSupport.
var HttpClientSupport = Java.type("net.shibboleth.utilities.java.support.httpclient.HttpClientSupport");

function addResult(id, texts) {
  var values = new ArrayList();
  texts.forEach(function (text) {
    if (text !== "") {
      values.add(new StringAttributeValue(text));
    }
  });
  var attribute = new IdPAttribute(id);
  attribute.setValues(values);
  connectorResults.add(attribute);
}

var reply = JSON.parse(HttpClientSupport.toString(response.getEntity(), "UTF-8", 1048576));
var dropped = (reply.dropped.eduPersonEntitlement || []).length;
if (dropped > 0) {
  log.warn("urn-resolver " + (MODE === "filter" ? "dropped " : "would drop ") + dropped + " eduPersonEntitlement value(s)");
}
addResult("checkedEntitlement", reply.attributes.eduPersonEntitlement || []);
addResult("urnCheckMode", [MODE]);
