<?xml version="1.0" encoding="UTF-8"?>
<!--
  Has urn-resolver check eduPersonEntitlement. Written for IdP V4; not tried inside an IdP.
  Merge these into conf/attribute-resolver.xml, and put your directory's connector for "myLDAP".
-->
<AttributeResolver xmlns="urn:mace:shibboleth:2.0:resolver"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">

  <AttributeDefinition id="uncheckedEntitlement" xsi:type="Simple" dependencyOnly="true">
    <InputDataConnector ref="myLDAP" attributeNames="eduPersonEntitlement"/>
  </AttributeDefinition>

  <DataConnector id="urnCheck" xsi:type="HTTP" httpClientRef="urnResolverClient"
      acceptTypes="application/json" noRetryDelay="PT10S">
    <InputAttributeDefinition ref="uncheckedEntitlement"/>
    <FailoverDataConnector ref="urnCheckDown"/>
    <URLTemplate>http://127.0.0.1:8080/check?results=false</URLTemplate>
    <BodyTemplate MIMEType="application/x-www-form-urlencoded" charset="UTF-8"><![CDATA[#foreach($value in $uncheckedEntitlement)eduPersonEntitlement=$paramEscaper.escape($value)&#end]]></BodyTemplate>
    <ResponseMapping>
      <ScriptFile>%{idp.home}/conf/urn-check.js</ScriptFile>
    </ResponseMapping>
  </DataConnector>

  <!-- With the resolver down, the values pass through. Make this "filter" to release none. -->
  <DataConnector id="urnCheckDown" xsi:type="Static">
    <Attribute id="urnCheckMode"><Value>report</Value></Attribute>
  </DataConnector>

  <AttributeDefinition id="eduPersonEntitlement" xsi:type="ScriptedAttribute">
    <InputAttributeDefinition ref="uncheckedEntitlement"/>
    <InputDataConnector ref="urnCheck" attributeNames="urnCheckMode checkedEntitlement"/>
    <Script><![CDATA[
      var source = null;
      if (typeof urnCheckMode === "undefined" || String(urnCheckMode.getValues().get(0)) !== "filter") {
        source = typeof uncheckedEntitlement === "undefined" ? null : uncheckedEntitlement;
      } else if (typeof checkedEntitlement !== "undefined") {
        source = checkedEntitlement;
      }
      for (var i = 0; source !== null && i < source.getValues().size(); i++) {
        eduPersonEntitlement.addValue(source.getValues().get(i));
      }
    ]]></Script>
  </AttributeDefinition>

  <!--
    And in conf/global.xml, the client with its short time-outs:

    <bean id="urnResolverClient" parent="shibboleth.HttpClientFactory"
        p:connectionTimeout="PT0.5S" p:connectionRequestTimeout="PT0.5S" p:socketTimeout="PT1.5S"/>
  -->
</AttributeResolver>
