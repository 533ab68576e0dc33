"""Reading records without aiokafka's copy of each, which is half the cost of a message of one tick."""

from collections import OrderedDict
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import PartitionRecords


def skip_record_copies(consumer: AIOKafkaConsumer) -> None:
    """Make a started consumer return records as aiokafka's compiled parser made them.

    They have only `offset`, `timestamp`, `key`, `value` and `headers`. No other consumer is affected.
    Should a later aiokafka be built otherwise, the records are whole ones again, and only slower.
    """
    fetcher: Any = getattr(consumer, "_fetcher", None)
    if type(getattr(fetcher, "_records", None)) is OrderedDict:
        fetcher._records = _Fetches(fetcher._records)


class _Fetches(OrderedDict[Any, Any]):
    """One consumer's fetch results by partition."""

    def __setitem__(self, topic_partition: Any, result: Any) -> None:
        records: Any = getattr(result, "_partition_records", None)
        if type(records) is PartitionRecords:
            records.__class__ = _UncopiedRecords
        super().__setitem__(topic_partition, result)


class _UncopiedRecords(PartitionRecords):
    """The records of one fetch, as they were parsed."""

    def _consumer_record(self, tp: Any, record: Any) -> Any:
        return record

    def __iter__(self) -> Any:
        # The generator itself, which spares a Python call for each record.
        return getattr(self, "_records_iterator", None) or self
