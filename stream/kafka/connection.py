"""How a broker is reached, and what to tell the user when it cannot be."""

import asyncio
import logging
import os
import re
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.metadata import MetadataRequest
from pydantic import ValidationError

from lighttime.core.campaign.streams import Kafka
from lighttime.core.errors import InputError, LighttimeError
from lighttime.stream.bus.interface import BusError

REQUEST_TIMEOUT_S = 10
_GREETING_S = 3.0  # for one attempt to reach a broker
_FIRST_CONTACT_S = 6.0  # for all of them, since a broker may be starting too
_CLOSING_S = 2.0
_VARIABLE = "LIGHTTIME_KAFKA_"
_DENIED = (
    errors.TopicAuthorizationFailedError,
    errors.GroupAuthorizationFailedError,
    errors.ClusterAuthorizationFailedError,
    errors.TransactionalIdAuthorizationFailed,
    errors.MessageSizeTooLargeError,
    errors.InvalidSessionTimeoutError,
)

# aiokafka logs every retry, and at its debug level every request, the one with the password among them.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())
logging.getLogger("aiokafka.conn").addFilter(lambda record: not str(record.msg).startswith("Request to"))


def _with_environment(settings: Kafka) -> Kafka:
    given = {key: value for key in Kafka.model_fields if (value := os.environ.get(_VARIABLE + key.upper()))}
    try:
        return Kafka.model_validate(dict(settings) | given)
    except ValidationError as invalid:
        error = invalid.errors()[0]
        raise InputError(f"{_VARIABLE}{str(error['loc'][0]).upper()}: {error['msg']}") from None


def _tls_context(settings: Kafka) -> ssl.SSLContext:
    path = settings.ca_file
    try:
        context = ssl.create_default_context(cafile=path)
        if path := settings.certificate_file:
            context.load_cert_chain(path, settings.key_file, os.environ.get(_VARIABLE + "KEY_PASSWORD", ""))
    except OSError as error:
        raise InputError(f"cannot be used for TLS, or its key cannot: {error.strerror}", path) from None
    return context


def _password(settings: Kafka) -> str:
    if password := os.environ.get(_VARIABLE + "PASSWORD"):
        return password
    if settings.password_file is None:
        raise InputError(f"the Kafka user {settings.username!r} needs {_VARIABLE}PASSWORD or a `password_file`")
    try:
        return settings.password_file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        reason = error.strerror if isinstance(error, OSError) else "it is not UTF-8"
        raise InputError(f"the password cannot be read: {reason}", settings.password_file) from None


class Connection:
    """The environment overrides `settings`."""

    def __init__(self, servers: str, settings: Kafka | None = None) -> None:
        self.servers, self.settings = servers, _with_environment(settings or Kafka())
        self._hosts = [re.fullmatch(r"(\[[\w:.]+\]|[\w.-]+):(\d{1,5})", each.strip()) for each in servers.split(",")]
        if not all(host and 0 < int(host[2]) < 65_536 for host in self._hosts):
            raise InputError("a broker is named as HOST:PORT, and several with commas between them")
        settings = self.settings
        tls = settings.tls or bool(settings.ca_file or settings.certificate_file)
        self._security: dict[str, Any] = {
            "security_protocol": ("SASL_" if settings.username else "") + ("SSL" if tls else "PLAINTEXT"),
            "ssl_context": _tls_context(settings) if tls else None,
        }
        if settings.username:
            self._security["sasl_mechanism"] = settings.sasl_mechanism
            self._security |= {"sasl_plain_username": settings.username, "sasl_plain_password": _password(settings)}

    def options(self) -> dict[str, Any]:
        """For any of aiokafka's clients."""
        return self._security | {
            "bootstrap_servers": [host[0] for host in self._hosts if host],
            "client_id": "lighttime",
            "request_timeout_ms": REQUEST_TIMEOUT_S * 1000,
            "retry_backoff_ms": 50,
        }

    async def check(self) -> None:
        """aiokafka's own start hides why it failed, so a broker is greeted first."""
        clock = asyncio.get_running_loop().time
        give_up_s = clock() + _FIRST_CONTACT_S
        while True:
            hosts = [(host[1].strip("[]"), int(host[2])) for host in self._hosts if host]
            reasons = await asyncio.gather(*(self._greet(*host) for host in hosts))
            if not all(reasons):
                return
            if clock() > give_up_s:
                raise LighttimeError(f"no Kafka broker answers at {self.servers}: {reasons[0]}")
            await asyncio.sleep(0.5)

    async def _greet(self, host: str, port: int) -> str:
        """Why it does not answer, if that may pass."""
        broker, settings = f"the Kafka broker at {host}:{port}", self.settings
        try:
            async with asyncio.timeout(_GREETING_S):
                connection = await create_conn(host, port, **self._security)
                try:
                    await connection.send(MetadataRequest([]))
                finally:
                    connection.close()
        except errors.SaslAuthenticationFailed:
            raise InputError(f"{broker} refused the password of the user {settings.username!r}") from None
        except (errors.UnsupportedSaslMechanismError, errors.IllegalSaslStateError):
            raise InputError(f"{broker} does not take SASL by {settings.sasl_mechanism} on this port") from None
        except ssl.SSLCertVerificationError as error:
            raise InputError(f"{broker} is not trusted: {error.verify_message}; check `ca_file`") from None
        except (errors.KafkaError, ssl.SSLError, ConnectionResetError):
            return "the connection was closed; check whether the port needs TLS, a user or a client certificate"
        except TimeoutError:
            return f"no reply in {_GREETING_S:g} s"
        except OSError as error:
            return os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror or "no connection"
        return ""


@asynccontextmanager
async def deadline(what: str, seconds: float = 3 * REQUEST_TIMEOUT_S) -> AsyncIterator[None]:
    """Without its broker aiokafka can wait for ever. Failures that may pass become BusError."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise BusError(f"{what} took more than {seconds:g} s") from None
    except _DENIED as error:
        raise LighttimeError(f"{what} was refused by Kafka: {error}") from None
    except errors.KafkaError as error:
        raise BusError(f"{what} failed: {error}") from None


async def close(client: Any) -> None:
    """Stop a producer or a consumer, whether or not its broker is there."""
    stopping = asyncio.ensure_future(client.stop())
    await asyncio.wait([stopping], timeout=_CLOSING_S)
    if stopping.done():
        with suppress(asyncio.CancelledError):
            stopping.exception()
        return
    stopping.cancel()
    if sender := getattr(client, "_sender", None):  # a producer has no public way to give up what it has not sent
        sender.sender_task.cancel()
        await client.client.close()
