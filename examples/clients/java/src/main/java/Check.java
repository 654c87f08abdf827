import dev.openfeature.contrib.providers.ofrep.OfrepProvider;
import dev.openfeature.contrib.providers.ofrep.OfrepProviderOptions;
import dev.openfeature.sdk.OpenFeatureAPI;

public class Check {
  public static void main(String[] limitKeys) {
    var url = System.getenv().getOrDefault("SIGNET_URL", "http://localhost:7780");
    var api = OpenFeatureAPI.getInstance();
    api.setProviderAndWait(OfrepProvider.constructProvider(OfrepProviderOptions.builder().baseUrl(url).build()));
    var flags = api.getClient();

    System.out.println("sso: " + flags.getBooleanValue("sso", false));
    for (var key : limitKeys) {
      var limit = flags.getIntegerDetails(key, 0);
      System.out.println(key + ": " + (limit.getErrorCode() == null ? limit.getValue() : limit.getErrorCode()));
    }
    api.shutdown();
  }
}
