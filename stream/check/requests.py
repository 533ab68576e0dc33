"""Two requests of Kafka's protocol that aiokafka lacks. They tell what a login may do, and change nothing."""

from aiokafka.protocol.api import Request, RequestStruct, Response
from aiokafka.protocol.types import (
    Array,
    Boolean,
    CompactArray,
    CompactString,
    Int16,
    Int32,
    Schema,
    String,
    TaggedFields,
)

_TEXT = String("utf-8")


class _TopicRightsResponse(Response):
    API_KEY, API_VERSION = 3, 8  # pyright: ignore[reportAssignmentType, reportIncompatibleMethodOverride]
    _PARTITION = Schema(
        ("error_code", Int16),
        ("partition", Int32),
        ("leader", Int32),
        ("leader_epoch", Int32),
        ("replicas", Array(Int32)),
        ("isr", Array(Int32)),
        ("offline_replicas", Array(Int32)),
    )
    _TOPIC = Schema(
        ("error_code", Int16),
        ("topic", _TEXT),
        ("is_internal", Boolean),
        ("partitions", Array(_PARTITION)),
        ("authorized_operations", Int32),
    )
    SCHEMA = Schema(
        ("throttle_time_ms", Int32),
        ("brokers", Array(("node_id", Int32), ("host", _TEXT), ("port", Int32), ("rack", _TEXT))),
        ("cluster_id", _TEXT),
        ("controller_id", Int32),
        ("topics", Array(_TOPIC)),
    )


class _TopicRights(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE = 3, 8, _TopicRightsResponse
    SCHEMA = Schema(
        ("topics", Array(_TEXT)),
        ("allow_auto_topic_creation", Boolean),
        ("include_cluster_authorized_operations", Boolean),
        ("include_topic_authorized_operations", Boolean),
    )


class TopicRightsRequest(Request[_TopicRights]):
    """Metadata, version 8, with a bit for each operation that is allowed on each topic."""

    API_KEY = 3

    def __init__(self, topics: list[str]) -> None:
        self._topics = topics

    def build(self, request_struct_class: type[_TopicRights]) -> _TopicRights:
        return request_struct_class(self._topics, False, False, True)


class _TransactionResponse(Response):
    """Only as far as the first transaction's error."""

    API_KEY, API_VERSION = 65, 0  # pyright: ignore[reportAssignmentType, reportIncompatibleMethodOverride]
    SCHEMA = Schema(("throttle_time_ms", Int32), ("error_codes", CompactArray(Int16)))


class _Transaction(RequestStruct):
    API_KEY, API_VERSION, RESPONSE_TYPE, FLEXIBLE_VERSION = 65, 0, _TransactionResponse, True
    SCHEMA = Schema(("transactional_ids", CompactArray(CompactString("utf-8"))), ("tags", TaggedFields))


class DescribeTransactionRequest(Request[_Transaction]):
    """DescribeTransactions, for one id. Opening a transaction would fence a running monitor."""

    API_KEY = 65

    def __init__(self, transactional_id: str) -> None:
        self._id = transactional_id

    def build(self, request_struct_class: type[_Transaction]) -> _Transaction:
        return request_struct_class([self._id], {})
