"""Protobuf values, read through descriptors. protoc compiles a schema that comes as text."""

import base64
import binascii
import contextlib
import importlib
import re
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...times import SECOND
from ..parse import Fault
from ..values import Instant
from .schema import BadSchema, References, import_extra

_MISMATCH = Fault("malformed", "the value does not fit its Protobuf schema")
_COMPILE_SECONDS = 60
_IMPORT_NAME = re.compile(r"(?:\w[\w.-]*/)*\w[\w.-]*", re.ASCII)
_WELL_KNOWN = re.compile(r"google/protobuf/(\w+)\.proto", re.ASCII)
_MAIN = "jumpwatch-registry-schema.proto"


def _module(name: str) -> Any:
    return import_extra(f"google.protobuf.{name}", "protobuf", "reading Protobuf")


class ProtobufSchema:
    """The messages of the last of `files`, which are descriptors. `message_type` picks one of them."""

    def __init__(self, files: Sequence[Any], message_type: str | None = None) -> None:
        self._pool, self._factory = _module("descriptor_pool").DescriptorPool(), _module("message_factory")
        self._errors = (_module("message").DecodeError, UnicodeDecodeError)
        self._added: set[str] = set()
        try:
            for file in files:
                self._add(file)
        except (TypeError, ValueError) as error:
            raise BadSchema(f"it is not a whole Protobuf schema ({str(error)[:200]})") from None
        self._file = files[-1]
        self._classes: dict[tuple[int, ...], Any] = {}
        self.names = [each.name for each in self._file.message_type]
        self._chosen = self._named(message_type) if message_type else None
        if not (self.names or self._chosen):
            raise BadSchema("it defines no message")

    @classmethod
    def from_file(cls, path: Path, message_type: str | None) -> "ProtobufSchema":
        """From a `.proto` file, whose imports are in its folder, or from a descriptor set."""
        return cls(_compile(path) if path.suffix == ".proto" else _files_in(path.read_bytes()), message_type)

    @classmethod
    def from_registry(cls, text: str, references: References) -> "ProtobufSchema":
        """From texts, or from descriptors in base64: a registry gives either."""
        texts = {**references, _MAIN: text}
        if re.fullmatch(r"[A-Za-z0-9+/]+=*", text):
            return cls([_serialized(name, each) for name, each in texts.items()])
        with tempfile.TemporaryDirectory() as folder:
            for name, each in texts.items():
                if not _IMPORT_NAME.fullmatch(name):
                    raise BadSchema("one of its references has a name that is no relative path")
                if not _WELL_KNOWN.fullmatch(name):
                    Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
                    Path(folder, name).write_text(each, encoding="utf-8")
            return cls(_compile(Path(folder, _MAIN)))

    def read(self, data: bytes, framed: bool) -> Any:
        indexes, start = _read_indexes(data) if framed else ((0,), 0)
        kind = self._chosen or self._classes.get(indexes) or self._at(indexes)
        if kind is None or not indexes:
            return _MISMATCH
        if not (framed or self._chosen or len(self.names) == 1):
            choice = ", ".join(self.names[:8])
            return Fault("malformed", f"the schema has several messages; set message_type to one of {choice}")
        try:
            return _plain(kind.FromString(data[start:]))
        except self._errors:
            return _MISMATCH

    def _add(self, file: Any) -> None:
        if file.name in self._added:
            return
        for name in set(file.dependency) - self._added:
            if known := _WELL_KNOWN.fullmatch(name):
                with contextlib.suppress(ImportError):
                    built_in = importlib.import_module(f"google.protobuf.{known[1]}_pb2").DESCRIPTOR
                    self._add(type(file).FromString(built_in.serialized_pb))
        # A registry leaves out imports that it has built in. Those that only define options are not needed.
        if not set(file.dependency) <= self._added:
            file.dependency[:] = [name for name in file.dependency if name in self._added]
            file.ClearField("public_dependency")
        self._pool.AddSerializedFile(file.SerializeToString())
        self._added.add(file.name)

    def _named(self, name: str) -> Any:
        for full_name in (f"{self._file.package}.{name}".lstrip("."), name):
            with contextlib.suppress(KeyError):
                return self._factory.GetMessageClass(self._pool.FindMessageTypeByName(full_name))
        raise BadSchema(f"it has no message {name}, only {', '.join(self.names[:8])}")

    def _at(self, indexes: tuple[int, ...]) -> Any:
        messages, names = self._file.message_type, []
        for index in indexes:
            if not 0 <= index < len(messages):
                return None
            names.append(messages[index].name)
            messages = messages[index].nested_type
        return self._classes.setdefault(indexes, self._named(".".join(names))) if names else None


def _read_indexes(data: bytes) -> tuple[tuple[int, ...], int]:
    """The path to the message within its file, empty if damaged, and where the message starts.

    It is a count and as many indexes, each a zigzag varint; a count of zero stands for the first message.
    """
    numbers, value, shift = [], 0, 0
    for at, byte in enumerate(data[:64], 1):
        value, shift = value | (byte & 127) << shift, shift + 7
        if byte < 128:
            numbers.append(-1 if value & 1 else value >> 1)
            value = shift = 0
            if len(numbers) == numbers[0] + 1:
                return tuple(numbers[1:]) or (0,), at
    return (), 0


def _plain(message: Any) -> Any:
    """A message as a dict. An unset field has its default, unless the schema tells unset from default."""
    descriptor = message.DESCRIPTOR
    if descriptor.full_name == "google.protobuf.Timestamp":
        return Instant(message.seconds * SECOND + message.nanos)
    if descriptor.file.name == "google/protobuf/wrappers.proto":
        return message.value
    plain = {}
    for field in descriptor.fields:
        if field.has_presence and not message.HasField(field.name):
            continue
        value = getattr(message, field.name)
        if not field.is_repeated:
            plain[field.name] = _item(field, value)
        elif field.message_type and field.message_type.GetOptions().map_entry:
            kind = field.message_type.fields_by_name["value"]
            plain[field.name] = {str(key): _item(kind, item) for key, item in value.items()}
        else:
            plain[field.name] = [_item(field, item) for item in value]
    return plain


def _item(field: Any, value: Any) -> Any:
    if field.message_type:
        return _plain(value)
    named = field.enum_type and field.enum_type.values_by_number.get(value)
    return named.name if named else value


def _serialized(name: str, text: str) -> Any:
    try:
        file = _module("descriptor_pb2").FileDescriptorProto.FromString(base64.b64decode(text))
    except (_module("message").DecodeError, binascii.Error):
        raise BadSchema("it is neither Protobuf's text nor a descriptor") from None
    file.name = name
    return file


def _files_in(descriptor_set: bytes) -> list[Any]:
    with contextlib.suppress(_module("message").DecodeError):
        if files := list(_module("descriptor_pb2").FileDescriptorSet.FromString(descriptor_set).file):
            return files
    raise BadSchema("it is not a descriptor set; name a schema in text .proto, .avsc or .json")


def _compile(path: Path) -> list[Any]:
    """In a process of its own, since protoc writes its errors straight to the terminal."""
    tools = import_extra("grpc_tools", "protobuf", "compiling a Protobuf schema")
    with tempfile.TemporaryDirectory() as folder:
        out, path = Path(folder, "set"), path.resolve()
        includes = [f"-I{path.parent}", f"-I{Path(tools.__file__).with_name('_proto')}"]
        options = [*includes, "--include_imports", f"--descriptor_set_out={out}", str(path)]
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", "grpc_tools.protoc", *options],
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_COMPILE_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise BadSchema(f"protoc did not compile it in {_COMPILE_SECONDS} seconds") from None
        if done.returncode:
            raise BadSchema(f"protoc says: {done.stderr.strip().partition(chr(10))[0][:200]}")
        return _files_in(out.read_bytes())
