"""From a record's bytes to plain values: JSON, Avro and Protobuf, with a Schema Registry or a schema file."""

from .registry import Registry
from .unpack import Unpacker

__all__ = ["Registry", "Unpacker"]
