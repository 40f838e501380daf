"""Reads a stopped installation through its API, at a fixed plant time."""

import json

from mes.clock import CLOCK_FILE

SCRIPT = """
import json
from rest_framework.test import APIClient
from mes.access.models import User
client = APIClient(SERVER_NAME="localhost")
client.force_authenticate(User.objects.get(username="admin"))
answers = {{route: client.get(route) for route in {routes}}}
assert {{answer.status_code for answer in answers.values()}} == {{200}}, answers
print(json.dumps({{route: answer.json() for route, answer in answers.items()}}))
"""


def read_api(server, routes, timestamp):
    (server.data_dir / CLOCK_FILE).write_text(json.dumps({"real": 0, "plant": timestamp, "speed": 0}))
    return json.loads(server.run("shell", "--verbosity=0", "-c", SCRIPT.format(routes=list(routes))).stdout)
