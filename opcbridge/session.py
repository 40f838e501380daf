"""One OPC UA session. It is never reconnected: a fresh one replaces it, so that nothing stale can go out."""

import asyncio
import socket
import struct
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from contextlib import asynccontextmanager, contextmanager, suppress
from datetime import UTC
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.attribute_ids import AttributeIds
from asyncua.ua.uaerrors import UaStatusCodeError
from cryptography import x509

from mes.plant.models import OpcServer
from mes.plant.plantfile.schema import OpcSpec
from opcbridge.access import LinkLost, Misconfigured, TagValue, WriteRefused
from opcbridge.identity import APPLICATION_NAME, client_key_pair, load_key_pair, read_password
from opcbridge.tags import node_identifier

NODES_PER_REQUEST = 500
NAMESPACE_CHECK_SECONDS = 2.0
# A server may impose a longer session timeout than the one asked for; no wait follows it beyond this.
LONGEST_SETTLE_SECONDS = 30.0
MODES = {"sign": ua.MessageSecurityMode.Sign, "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt}
TRUST_HINT = "Have the server trust the file that `tankhouse client-certificate` names, and check `server_certificate`."
LOGIN_HINT = "Check the user name and password, or the user certificate."
HINTS = {
    "BadSecurityChecksFailed": TRUST_HINT,
    "BadCertificateUntrusted": TRUST_HINT,
    "BadCertificateInvalid": TRUST_HINT,
    "BadCertificateUriInvalid": TRUST_HINT,
    "BadSecurityPolicyRejected": "Set `security` and `policy` to what the server offers.",
    "BadSecurityModeRejected": "Set `security` and `policy` to what the server offers.",
    "BadUserAccessDenied": LOGIN_HINT,
    "BadIdentityTokenRejected": LOGIN_HINT,
    "BadIdentityTokenInvalid": LOGIN_HINT,
}


class Session:
    def __init__(self, client: Client, spec: OpcSpec, namespace_index: int) -> None:
        self.client = client
        self.spec = spec
        self.namespace_index = namespace_index
        self.namespace_checked_at = time.monotonic()
        self.nodes: dict[str, ua.NodeId] = {}
        self.requests: dict[tuple[tuple[str, ...], AttributeIds], list[ua.ReadParameters]] = {}

    @property
    def settle_seconds(self) -> float:
        """How long after its last answer a dropped session may still accept a delayed request."""
        granted: float = self.client.session_timeout / 1000
        return max(self.spec.session_seconds, min(granted, LONGEST_SETTLE_SECONDS)) + 1

    def node(self, name: str) -> ua.NodeId:
        if name not in self.nodes:
            kind, _, identifier = node_identifier(self.spec, name).partition("=")
            key: Any = int(identifier) if kind == "i" else identifier
            self.nodes[name] = ua.NodeId(key, ua.Int16(self.namespace_index))
        return self.nodes[name]

    async def read(self, names: Sequence[str], attribute: AttributeIds = AttributeIds.Value) -> list[TagValue]:
        if time.monotonic() - self.namespace_checked_at > NAMESPACE_CHECK_SECONDS:
            await self._check_namespace()
        values: list[TagValue] = []
        for request in self._read_requests(tuple(names), attribute):
            with _link_errors():
                values += map(as_tag_value, await self.client.uaclient.read(request))
        if len(values) != len(names):
            raise LinkLost("The server answered a read with the wrong number of values.")
        return values

    async def write(self, name: str, value: int | list[int], data_type: str) -> None:
        # Kepware and the S7-1500 refuse a write that carries a timestamp or a status.
        bare = ua.DataValue(ua.Variant(value, ua.VariantType[data_type]), StatusCode=None)
        item = ua.WriteValue(NodeId=self.node(name), AttributeId=ua.IntegerId(AttributeIds.Value), Value=bare)
        with _link_errors():
            (status,) = await self.client.uaclient.write(ua.WriteParameters(NodesToWrite=[item]))
        if status.name in ("BadTimeout", "BadRequestTimeout"):
            raise LinkLost(f"The write of {name} timed out inside the server.")
        if not status.is_good():
            raise WriteRefused(f"{name} answered {status.name}")

    async def subscribe(self, names: Sequence[str], changed: Callable[[str, TagValue], None]) -> None:
        """A server that refuses the subscription is merely polled."""
        tags: dict[ua.NodeId, list[str]] = {}
        for name in names:
            tags.setdefault(self.node(name), []).append(name)

        class Handler:
            def datachange_notification(self, node: Any, value: Any, data: Any) -> None:
                for name in tags[node.nodeid]:
                    changed(name, as_tag_value(data.monitored_item.Value))

        interval_ms = ua.Double(self.spec.poll_seconds * 1000)
        nodes = [self.client.get_node(node) for node in tags]
        with _link_errors(), suppress(UaStatusCodeError):
            subscription = await self.client.create_subscription(interval_ms, Handler())
            for first in range(0, len(nodes), NODES_PER_REQUEST):
                batch = nodes[first : first + NODES_PER_REQUEST]
                await subscription.subscribe_data_change(batch, queuesize=100, sampling_interval=interval_ms)

    def _read_requests(self, names: tuple[str, ...], attribute: AttributeIds) -> list[ua.ReadParameters]:
        """The same few reads are made over and over, so each is built once."""
        if (names, attribute) not in self.requests:
            wanted = [ua.ReadValueId(NodeId=self.node(name), AttributeId=ua.IntegerId(attribute)) for name in names]
            batches = (wanted[first : first + NODES_PER_REQUEST] for first in range(0, len(wanted), NODES_PER_REQUEST))
            self.requests[names, attribute] = [
                ua.ReadParameters(MaxAge=0, TimestampsToReturn=ua.TimestampsToReturn.Source, NodesToRead=batch)
                for batch in batches
            ]
        return self.requests[names, attribute]

    async def _check_namespace(self) -> None:
        if await _namespace_index(self.client, self.spec.namespace) != self.namespace_index:
            raise LinkLost("The server's namespaces changed, as after a program download.")
        self.namespace_checked_at = time.monotonic()


@asynccontextmanager
async def open_session(server: OpcServer) -> AsyncIterator[Session]:
    spec = server.spec
    # The bridge's own polls watch the link; asyncua's watchdog would drop it after one slow second.
    client = Client(spec.endpoint, timeout=spec.timeout_seconds, watchdog_intervall=3600, auto_reconnect=False)
    client.name = client.description = APPLICATION_NAME
    client.application_uri = client.product_uri = "urn:tankhouse-mes"
    client.session_timeout = round(spec.session_seconds * 1000)
    if spec.security != "none":
        await asyncio.to_thread(_secure, client, spec, bytes(server.pinned_certificate))
    try:
        with _link_errors("" if spec.security == "none" else f"If that lasts: {TRUST_HINT}"):
            await client.connect()
            _discard_unsent_on_close(client)
        yield Session(client, spec, await _namespace_index(client, spec.namespace))
    finally:
        await _close(client)


def as_tag_value(value: ua.DataValue) -> TagValue:
    variant, source_time = value.Value, value.SourceTimestamp
    return TagValue(
        value=variant.Value if variant else None,
        quality=value.StatusCode.name if value.StatusCode else "Good",
        source_time=source_time.replace(tzinfo=source_time.tzinfo or UTC) if source_time else None,
        data_type=variant.VariantType.name if variant else "",
    )


def _secure(client: Client, spec: OpcSpec, pinned_certificate: bytes) -> None:
    """The channel opens only if the server holds the pinned certificate's key."""
    own = client_key_pair()
    client.application_uri = own.application_uri
    policy = getattr(security_policies, f"SecurityPolicy{spec.policy}")
    pinned = x509.load_der_x509_certificate(pinned_certificate)
    client.security_policy = policy(pinned, own.certificate, own.key, MODES[spec.security])
    client.uaclient.set_security(client.security_policy)
    if spec.username:
        client.set_user(spec.username)
        client.set_password(read_password(spec))
    elif spec.user_certificate and spec.user_key:
        user = load_key_pair(Path(spec.user_certificate), Path(spec.user_key))
        client.user_certificate, client.user_private_key = user.certificate, user.key


def _discard_unsent_on_close(client: Client) -> None:
    """Otherwise the kernel goes on resending a timed-out write for minutes, even after this process is killed."""
    protocol = client.uaclient.protocol
    if protocol and protocol.transport:
        connected = protocol.transport.get_extra_info("socket")
        connected.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


async def _namespace_index(client: Client, uri: str) -> int:
    with _link_errors():
        uris: list[str] = await client.get_namespace_array()
    if uri not in uris:
        raise Misconfigured(f"The server has no namespace {uri}; set `namespace` to one of {', '.join(uris)}.")
    return uris.index(uri)


async def _close(client: Client) -> None:
    """Give the session back if the server still listens, since it has few; but never wait long for a dead link."""
    protocol = client.uaclient.protocol
    transport = protocol.transport if protocol else None
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                await client.disconnect()
    finally:
        client.disconnect_socket()
        if transport:
            transport.abort()


@contextmanager
def _link_errors(hint: str = "") -> Iterator[None]:
    """A server that distrusts a certificate may just fall silent or hang up, so `hint` goes with those too."""
    # asyncua can swallow a cancellation that coincides with an answer.
    if (task := asyncio.current_task()) and task.cancelling():
        raise asyncio.CancelledError
    try:
        yield
    except UaStatusCodeError as error:
        name = ua.StatusCode(error.code).name
        if name in HINTS:
            raise Misconfigured(f"The server answered {name}. {HINTS[name]}") from error
        raise LinkLost(f"The server answered {name}. {hint}".strip()) from error
    except TimeoutError as error:
        raise LinkLost(f"The server did not answer in time. {hint}".strip()) from error
    except ConnectionRefusedError as error:
        raise LinkLost("The connection was refused.") from error
    except asyncio.CancelledError as error:
        if task and task.cancelling():
            raise
        raise LinkLost(f"The connection was lost. {hint}".strip()) from error
    except Exception as error:  # asyncua, the socket and the ciphers each have errors of their own.
        cause = str(error).rstrip(".")[:200] or type(error).__name__
        raise LinkLost(f"The connection failed: {cause}. {hint}".strip()) from error
