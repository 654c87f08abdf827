import json
import os
from urllib.error import HTTPError
from urllib.parse import quote
from urllib.request import ProxyHandler, Request, build_opener
from uuid import uuid4

SIGNET = os.environ.get("SIGNET_URL", "http://localhost:7780")
direct = build_opener(ProxyHandler({}))  # http_proxy must not apply to the sidecar


def allowed(method: str, path: str, body=None) -> bool:
    data = json.dumps(body).encode() if body else None
    request = Request(SIGNET + path, data, {"Content-Type": "application/json"}, method=method)
    try:
        with direct.open(request, timeout=10):
            return True
    except HTTPError as error:
        if error.code != 402:
            raise
        return False


# Send the PUT again to renew the seat, well within the answer's seatSeconds.
seat = "/v1/seats/users/" + quote("ada@example.com", safe="")
held = allowed("PUT", seat)
print("seat:", held)
if held:
    # A call that is sent again with the same id counts once.
    print("calls:", allowed("POST", "/v1/meters/calls", {"amount": 10, "id": str(uuid4())}))
    allowed("DELETE", seat)
