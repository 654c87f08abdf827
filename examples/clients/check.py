import json
import os
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

SIGNET = os.environ.get("SIGNET_URL", "http://localhost:7780")
direct = build_opener(ProxyHandler({}))  # http_proxy must not apply to the sidecar


def ask(path: str) -> dict:
    try:
        with direct.open(SIGNET + path, timeout=5) as response:
            return json.load(response)
    except HTTPError as error:
        if error.code != 402:
            raise
        return json.load(error)


print("sso:", ask("/v1/features/sso")["allowed"])

users = ask("/v1/limits/users?usage=25")
if not users["allowed"]:
    print(f"{users['error']}: {users['message']}")
