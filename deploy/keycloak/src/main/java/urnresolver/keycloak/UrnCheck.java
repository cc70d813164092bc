package urnresolver.keycloak;

import com.fasterxml.jackson.annotation.JsonIgnoreProperties;
import jakarta.ws.rs.core.Response;
import java.io.IOException;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import org.jboss.logging.Logger;
import org.keycloak.events.Details;
import org.keycloak.models.IdentityProviderModel;
import org.keycloak.models.KeycloakSession;
import org.keycloak.models.UserSessionModel;
import org.keycloak.services.ErrorResponseException;
import org.keycloak.services.Urls;
import org.keycloak.util.JsonSerialization;

/** Asks urn-resolver. The log holds attributes' names and the reply's id, never a value. */
final class UrnCheck {
  /** Mappers run by rising priority, and this one must see what all the others have added. */
  static final int PRIORITY = 10_000;

  /** The statuses with which a working resolver rejects a request. They are not an outage. */
  private static final Set<Integer> REJECTIONS = Set.of(400, 413);

  private static final Logger LOG = Logger.getLogger(UrnCheck.class);
  // Keycloak's shared client has no time-out for connecting.
  private static final HttpClient CLIENT =
      HttpClient.newBuilder()
          .version(HttpClient.Version.HTTP_1_1)
          .proxy(HttpClient.Builder.NO_PROXY)
          .build();

  @JsonIgnoreProperties(ignoreUnknown = true)
  record Reply(String id, Map<String, List<Object>> attributes) {}

  /** The resolver is up, and will not check this login's attributes. */
  private static final class RejectedException extends Exception {
    private final int status;

    RejectedException(int status) {
      this.status = status;
    }
  }

  private UrnCheck() {}

  /** The new values of the attributes that must change. There are none in report mode. */
  static Map<String, List<Object>> changes(
      Settings settings,
      Map<String, List<Object>> sent,
      KeycloakSession session,
      UserSessionModel login) {
    if (sent.isEmpty()) {
      return Map.of();
    }
    Reply reply;
    try {
      reply = post(settings, sent, issuer(session, login));
    } catch (RejectedException rejection) {
      return withhold(settings, sent.keySet(), rejection.status);
    }
    if (reply == null) {
      if (settings.filters() && settings.refuses()) {
        throw new ErrorResponseException(
            "temporarily_unavailable",
            "The attributes could not be checked.",
            Response.Status.SERVICE_UNAVAILABLE);
      }
      return Map.of();
    }
    Map<String, List<Object>> changes = new HashMap<>(reply.attributes());
    changes.entrySet().removeAll(sent.entrySet());
    LOG.logf(
        changes.isEmpty() ? Logger.Level.DEBUG : Logger.Level.WARN,
        "urn-resolver %s %s, id=%s",
        settings.filters() ? "changed" : "would change",
        changes.keySet(),
        reply.id());
    return settings.filters() ? changes : Map.of();
  }

  /** Logs a rejection. In filter mode, the changes leave these attributes with no values. */
  private static Map<String, List<Object>> withhold(
      Settings settings, Set<String> names, int status) {
    LOG.warnf(
        "urn-resolver rejected the request with HTTP status %d: %s all checked attributes",
        status, settings.filters() ? "withheld" : "would withhold");
    Map<String, List<Object>> changes = new HashMap<>();
    if (settings.filters()) {
      names.forEach(name -> changes.put(name, List.of()));
    }
    return changes;
  }

  /** The resolver's reply, or null in an outage. */
  private static Reply post(Settings settings, Map<String, List<Object>> sent, String issuer)
      throws RejectedException {
    try {
      var login = Map.of("attributes", sent, "issuer", issuer);
      byte[] body = JsonSerialization.writeValueAsBytes(login);
      HttpRequest request =
          HttpRequest.newBuilder(settings.url())
              .timeout(settings.timeout())
              .header("Content-Type", "application/json")
              .POST(HttpRequest.BodyPublishers.ofByteArray(body))
              .build();
      HttpResponse<byte[]> response =
          CLIENT
              .sendAsync(request, HttpResponse.BodyHandlers.ofByteArray())
              .get(settings.timeout().toMillis(), TimeUnit.MILLISECONDS);
      if (REJECTIONS.contains(response.statusCode())) {
        throw new RejectedException(response.statusCode());
      }
      Reply reply = JsonSerialization.readValue(response.body(), Reply.class);
      if (reply.attributes() != null && reply.attributes().keySet().equals(sent.keySet())) {
        return reply;
      }
      LOG.warnf("urn-resolver gave no answer: HTTP status %d", response.statusCode());
    } catch (IOException | ExecutionException | TimeoutException error) {
      // Its message could quote the body.
      LOG.warnf("urn-resolver gave no answer: %s", error.getClass().getSimpleName());
    } catch (InterruptedException error) {
      Thread.currentThread().interrupt();
    }
    return null;
  }

  /** The provider that the user came through, or else this realm. */
  private static String issuer(KeycloakSession session, UserSessionModel login) {
    String alias = login.getNote(Details.IDENTITY_PROVIDER);
    if (alias == null) {
      var base = session.getContext().getUri().getBaseUri();
      return Urls.realmIssuer(base, login.getRealm().getName());
    }
    IdentityProviderModel provider = session.identityProviders().getByAlias(alias);
    Map<String, String> config = provider == null ? Map.of() : provider.getConfig();
    String issuer = config.getOrDefault("idpEntityId", config.get("issuer"));
    return issuer == null ? "" : issuer;
  }
}
