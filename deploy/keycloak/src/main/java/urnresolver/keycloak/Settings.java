package urnresolver.keycloak;

import java.net.URI;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.regex.Pattern;
import org.keycloak.models.ProtocolMapperModel;
import org.keycloak.protocol.ProtocolMapperConfigException;
import org.keycloak.provider.ProviderConfigProperty;

/** One mapper's settings. */
record Settings(URI url, boolean filters, boolean refuses, Duration timeout, List<String> extra) {
  static final List<ProviderConfigProperty> PROPERTIES =
      List.of(
          text("url", "URL", "Where urn-resolver listens.", "http://127.0.0.1:8089"),
          choice("mode", "Mode", "Only log, or drop what the policy drops.", "report", "filter"),
          choice("when_down", "When down", "In filter mode, with no answer.", "pass", "refuse"),
          text("timeout", "Time-out", "In seconds. Keep it above policy.deadline.", "1.5"),
          text("attributes", "More attributes", "Those of policy.attributes, with spaces.", ""));

  private static final Pattern STANDARD =
      Pattern.compile(
          "(urn:[\\w.:]+:attribute-def:)?((edu_?person_?)?entitlement"
              + "|schac_?(home_?organization_?type|personal_?(position|unique_?(code|id))"
              + "|user_?status|project_?specific_?role))(e?s)?"
              + "|urn:oid:1\\.3\\.6\\.1\\.4\\.1\\."
              + "(5923\\.1\\.1\\.1\\.7|25178\\.1\\.2\\.(1[03459]|21))",
          Pattern.CASE_INSENSITIVE);

  static Settings of(ProtocolMapperModel model) {
    Map<String, String> config = model.getConfig() == null ? Map.of() : model.getConfig();
    return new Settings(
        URI.create(value(config, "url").replaceAll("/+$", "") + "/check"),
        value(config, "mode").equals("filter"),
        value(config, "when_down").equals("refuse"),
        Duration.ofMillis((long) (1000 * Double.parseDouble(value(config, "timeout")))),
        List.of(value(config, "attributes").split("[\\s,]+")));
  }

  static void validate(ProtocolMapperModel model) throws ProtocolMapperConfigException {
    try {
      Settings settings = of(model);
      if (!settings.url.toString().matches("https?://.+") || settings.timeout.toMillis() <= 0) {
        throw new IllegalArgumentException("it needs an HTTP(S) URL and a time-out above 0");
      }
    } catch (IllegalArgumentException error) {
      String message = "urn-resolver: " + error.getMessage();
      throw new ProtocolMapperConfigException(message, message);
    }
  }

  /** Whether an attribute can hold names. No other leaves Keycloak. */
  boolean checks(String attribute) {
    return attribute != null
        && (STANDARD.matcher(attribute).matches() || extra.contains(attribute));
  }

  private static String value(Map<String, String> config, String key) {
    ProviderConfigProperty property =
        PROPERTIES.stream().filter(each -> each.getName().equals(key)).findAny().orElseThrow();
    String given = config.get(key);
    String value = given == null || given.isBlank() ? (String) property.getDefaultValue() : given;
    List<String> options = property.getOptions();
    if (options != null && !options.contains(value)) {
      throw new IllegalArgumentException(key + " must be " + String.join(" or ", options));
    }
    return value.strip();
  }

  private static ProviderConfigProperty text(String key, String label, String help, String usual) {
    return new ProviderConfigProperty(key, label, help, ProviderConfigProperty.STRING_TYPE, usual);
  }

  private static ProviderConfigProperty choice(
      String key, String label, String help, String... options) {
    return new ProviderConfigProperty(
        key, label, help, ProviderConfigProperty.LIST_TYPE, options[0], options);
  }
}
