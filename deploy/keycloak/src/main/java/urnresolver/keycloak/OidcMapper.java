package urnresolver.keycloak;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.keycloak.models.ClientSessionContext;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.ProtocolMapperModel;
import org.keycloak.models.UserSessionModel;
import org.keycloak.protocol.oidc.mappers.OIDCAccessTokenMapper;
import org.keycloak.protocol.oidc.mappers.OIDCAccessTokenResponseMapper;
import org.keycloak.protocol.oidc.mappers.OIDCIDTokenMapper;
import org.keycloak.protocol.oidc.mappers.TokenIntrospectionTokenMapper;
import org.keycloak.protocol.oidc.mappers.UserInfoTokenMapper;
import org.keycloak.representations.AccessToken;
import org.keycloak.representations.AccessTokenResponse;
import org.keycloak.representations.IDToken;
import org.keycloak.util.JsonSerialization;

/** Checks top-level claims wherever they go. It has no flags, so no token can be left out. */
public final class OidcMapper extends Mapper
    implements OIDCAccessTokenMapper,
        OIDCAccessTokenResponseMapper,
        OIDCIDTokenMapper,
        UserInfoTokenMapper,
        TokenIntrospectionTokenMapper {
  @Override
  public String getId() {
    return "oidc-urn-resolver";
  }

  @Override
  public String getProtocol() {
    return "openid-connect";
  }

  @Override
  public AccessToken transformAccessToken(
      AccessToken token,
      ProtocolMapperModel model,
      KeycloakSession session,
      UserSessionModel login,
      ClientSessionContext context) {
    return checked(token, Settings.of(model), session, login);
  }

  @Override
  @SuppressWarnings("checkstyle:AbbreviationAsWordInName")
  public IDToken transformIDToken(
      IDToken token,
      ProtocolMapperModel model,
      KeycloakSession session,
      UserSessionModel login,
      ClientSessionContext context) {
    return checked(token, Settings.of(model), session, login);
  }

  @Override
  public AccessToken transformUserInfoToken(
      AccessToken token,
      ProtocolMapperModel model,
      KeycloakSession session,
      UserSessionModel login,
      ClientSessionContext context) {
    return checked(token, Settings.of(model), session, login);
  }

  @Override
  public AccessToken transformIntrospectionToken(
      AccessToken token,
      ProtocolMapperModel model,
      KeycloakSession session,
      UserSessionModel login,
      ClientSessionContext context) {
    return checked(token, Settings.of(model), session, login);
  }

  @Override
  public AccessTokenResponse transformAccessTokenResponse(
      AccessTokenResponse response,
      ProtocolMapperModel model,
      KeycloakSession session,
      UserSessionModel login,
      ClientSessionContext context) {
    check(response.getOtherClaims(), Settings.of(model), session, login);
    return response;
  }

  private static <T extends IDToken> T checked(
      T token, Settings settings, KeycloakSession session, UserSessionModel login) {
    check(token.getOtherClaims(), settings, session, login);
    return token;
  }

  /** Changes the claims in place. One that has no value left is removed. */
  private static void check(
      Map<String, Object> claims,
      Settings settings,
      KeycloakSession session,
      UserSessionModel login) {
    Map<String, List<Object>> sent = new HashMap<>();
    List<String> lists = new ArrayList<>();
    claims.forEach(
        (name, value) -> {
          if (value != null && settings.checks(name)) {
            Object plain = JsonSerialization.mapper.convertValue(value, Object.class);
            sent.put(name, new ArrayList<>(plain instanceof List<?> many ? many : List.of(plain)));
            if (plain instanceof List) {
              lists.add(name);
            }
          }
        });
    for (var change : UrnCheck.changes(settings, sent, session, login).entrySet()) {
      List<Object> kept = change.getValue();
      claims.remove(change.getKey());
      if (!kept.isEmpty()) {
        claims.put(change.getKey(), lists.contains(change.getKey()) ? kept : kept.get(0));
      }
    }
  }
}
