package urnresolver.keycloak;

import java.util.List;
import org.keycloak.Config;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.KeycloakSessionFactory;
import org.keycloak.models.ProtocolMapperContainerModel;
import org.keycloak.models.ProtocolMapperModel;
import org.keycloak.models.RealmModel;
import org.keycloak.protocol.ProtocolMapper;
import org.keycloak.protocol.ProtocolMapperConfigException;
import org.keycloak.provider.ProviderConfigProperty;

/** How both mappers present themselves to Keycloak. */
abstract class Mapper implements ProtocolMapper {
  @Override
  public String getDisplayType() {
    return "urn-resolver";
  }

  @Override
  public String getDisplayCategory() {
    return "Filter";
  }

  @Override
  public String getHelpText() {
    return "Has urn-resolver check the entitlements and SCHAC values that other mappers add.";
  }

  @Override
  public int getPriority() {
    return UrnCheck.PRIORITY;
  }

  @Override
  public List<ProviderConfigProperty> getConfigProperties() {
    return Settings.PROPERTIES;
  }

  @Override
  public void validateConfig(
      KeycloakSession session,
      RealmModel realm,
      ProtocolMapperContainerModel client,
      ProtocolMapperModel model)
      throws ProtocolMapperConfigException {
    Settings.validate(model);
  }

  @Override
  public ProtocolMapper create(KeycloakSession session) {
    return this;
  }

  @Override
  public void init(Config.Scope config) {}

  @Override
  public void postInit(KeycloakSessionFactory factory) {}

  @Override
  public void close() {}
}
