<?xml version="1.0" encoding="UTF-8"?>
<!--
  Has urn-resolver check the attributes that hold names. Written for IdP V5; NO IdP HAS RUN IT.

  1. Install the scripting engine: bin/plugin.sh -I net.shibboleth.idp.plugin.nashorn
  2. Merge what follows into conf/attribute-resolver.xml, with your directory for "myLDAP".
  3. TAKE THESE ATTRIBUTES OUT OF THAT CONNECTOR'S exportAttributes, where the stock file has
     eduPersonEntitlement, and remove your own definitions of them. Otherwise the raw values are
     released whenever every checked one is dropped. Only "urnChecked" may export them.
  4. Add the client, with its short time-outs, to conf/global.xml:

     <bean id="urnResolverClient" parent="shibboleth.HttpClientFactory"
         p:connectionTimeout="PT0.5S" p:connectionRequestTimeout="PT0.5S" p:socketTimeout="PT1.5S"/>

  To check one more attribute, add it to the template, to exportAttributes below, and to NAMES in
  urn-check.js.
-->
<AttributeResolver xmlns="urn:mace:shibboleth:2.0:resolver"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">

  <!--
    Any other status or type counts as an outage, for every login during noRetryDelay. A 400 or 413
    is not one, whether it comes from the resolver or, as HTML, from a proxy in front of it.
  -->
  <DataConnector id="urnCheck" xsi:type="HTTP" httpClientRef="urnResolverClient"
      acceptStatuses="200 400 413" acceptTypes="application/json application/problem+json text/html"
      noRetryDelay="PT10S">
    <InputDataConnector ref="myLDAP" allAttributes="true"/>
    <FailoverDataConnector ref="urnCheckDown"/>
    <!-- An MFA script may resolve attributes with no issuer, and escape(null) throws. -->
    <URLTemplate><![CDATA[http://127.0.0.1:8080/check?results=false#if($resolutionContext.attributeIssuerID)&issuer=$paramEscaper.escape($resolutionContext.attributeIssuerID)#end]]></URLTemplate>
    <!-- Each ## ends a line without sending the line break. -->
    <BodyTemplate MIMEType="application/x-www-form-urlencoded" charset="UTF-8"><![CDATA[##
#foreach($v in $eduPersonEntitlement)eduPersonEntitlement=$paramEscaper.escape($v)&#end##
#foreach($v in $schacHomeOrganizationType)schacHomeOrganizationType=$paramEscaper.escape($v)&#end##
#foreach($v in $schacPersonalPosition)schacPersonalPosition=$paramEscaper.escape($v)&#end##
#foreach($v in $schacPersonalUniqueCode)schacPersonalUniqueCode=$paramEscaper.escape($v)&#end##
#foreach($v in $schacPersonalUniqueID)schacPersonalUniqueID=$paramEscaper.escape($v)&#end##
#foreach($v in $schacUserStatus)schacUserStatus=$paramEscaper.escape($v)&#end##
#foreach($v in $schacProjectSpecificRole)schacProjectSpecificRole=$paramEscaper.escape($v)&#end##
]]></BodyTemplate>
    <ResponseMapping>
      <Script><![CDATA[
        var text = "unreadable";
        try {
          text = new java.lang.String(response.getEntity().getContent().readAllBytes(), "UTF-8");
          if (response.getCode() !== 200) {
            text = "rejected " + response.getCode();
          }
        } catch (error) {
          // Thrown, it would count as the resolver being down. urn-check.js logs it.
        }
        var reply = new (Java.type("net.shibboleth.idp.attribute.IdPAttribute"))("urnCheckReply");
        var Value = Java.type("net.shibboleth.idp.attribute.StringAttributeValue");
        reply.setValues(java.util.Collections.singletonList(new Value(text)));
        connectorResults.add(reply);
      ]]></Script>
    </ResponseMapping>
  </DataConnector>

  <DataConnector id="urnCheckDown" xsi:type="Static">
    <Attribute id="urnCheckReply"><Value>down</Value></Attribute>
  </DataConnector>

  <DataConnector id="urnChecked" xsi:type="ScriptedDataConnector"
      exportAttributes="eduPersonEntitlement schacHomeOrganizationType schacPersonalPosition
          schacPersonalUniqueCode schacPersonalUniqueID schacUserStatus schacProjectSpecificRole">
    <InputDataConnector ref="myLDAP" allAttributes="true"/>
    <InputDataConnector ref="urnCheck" attributeNames="urnCheckReply"/>
    <ScriptFile>%{idp.home}/conf/urn-check.js</ScriptFile>
  </DataConnector>
</AttributeResolver>
