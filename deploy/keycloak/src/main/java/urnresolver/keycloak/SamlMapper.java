package urnresolver.keycloak;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.keycloak.dom.saml.v2.assertion.AssertionType;
import org.keycloak.dom.saml.v2.assertion.AttributeStatementType;
import org.keycloak.dom.saml.v2.assertion.AttributeType;
import org.keycloak.dom.saml.v2.protocol.ResponseType;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.ProtocolMapperModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.saml.mappers.SAMLLoginResponseMapper;

/** Checks the attributes of a SAML response, before it is signed. */
public final class SamlMapper extends Mapper implements SAMLLoginResponseMapper {
  @Override
  public String getId() {
    return "saml-urn-resolver";
  }

  @Override
  public String getProtocol() {
    return "saml";
  }

  @Override
  public ResponseType transformLoginResponse(
      ResponseType response,
      ProtocolMapperModel model,
      KeycloakSession session,
      UserSessionModel login,
      ClientSessionContext context) {
    Settings settings = Settings.of(model);
    AssertionType assertion = response.getAssertions().get(0).getAssertion();
    Map<String, List<Object>> sent = new HashMap<>();
    for (AttributeStatementType statement : assertion.getAttributeStatements()) {
      for (var choice : statement.getAttributes()) {
        String name = checkedName(choice.getAttribute(), settings);
        if (name != null) {
          List<Object> values = sent.computeIfAbsent(name, key -> new ArrayList<>());
          choice.getAttribute().getAttributeValue().forEach(value -> values.add("" + value));
        }
      }
    }
    Map<String, List<Object>> changes = UrnCheck.changes(settings, sent, session, login);
    if (!changes.isEmpty()) {
      assertion.getAttributeStatements().forEach(statement -> apply(changes, statement, settings));
      var tidied = new ResponseType.RTChoiceType(withoutEmptyStatements(assertion));
      response.replaceAssertion(assertion.getID(), tidied);
    }
    return response;
  }

  private static String checkedName(AttributeType attribute, Settings settings) {
    if (settings.checks(attribute.getName())) {
      return attribute.getName();
    }
    return settings.checks(attribute.getFriendlyName()) ? attribute.getFriendlyName() : null;
  }

  /** Keycloak may repeat an attribute for each value. The first then gets all that are kept. */
  private static void apply(
      Map<String, List<Object>> changes, AttributeStatementType statement, Settings settings) {
    Map<String, List<Object>> left = new HashMap<>(changes);
    for (var choice : List.copyOf(statement.getAttributes())) {
      AttributeType attribute = choice.getAttribute();
      String name = checkedName(attribute, settings);
      if (changes.containsKey(name)) {
        new ArrayList<>(attribute.getAttributeValue()).forEach(attribute::removeAttributeValue);
        left.put(name, List.of()).forEach(attribute::addAttributeValue);
        if (attribute.getAttributeValue().isEmpty()) {
          statement.removeAttribute(choice);
        }
      }
    }
  }

  /** SAML forbids an empty statement, and an assertion has no way to remove one. */
  private static AssertionType withoutEmptyStatements(AssertionType old) {
    AssertionType copy = new AssertionType(old.getID(), old.getIssueInstant());
    copy.setIssuer(old.getIssuer());
    copy.setSubject(old.getSubject());
    copy.setConditions(old.getConditions());
    copy.setAdvice(old.getAdvice());
    for (var statement : old.getStatements()) {
      if (!(statement instanceof AttributeStatementType it && it.getAttributes().isEmpty())) {
        copy.addStatement(statement);
      }
    }
    return copy;
  }
}
