"""Reading records without aiokafka's Python work on each, which is most of the cost of a short message."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from itertools import chain
from operator import length_hint
from typing import Any

from aiokafka import AIOKafkaConsumer
from aiokafka.consumer.fetcher import PartitionRecords

# Records. A smaller batch is quicker taken one by one.
_LARGE_BATCH = 24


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
            _UncopiedRecords.replace(records)
        super().__setitem__(topic_partition, result)


class _WholeBatch:
    """A record batch that passes through aiokafka's checks of checksums and transactions as one record."""

    def __init__(self, batch: Any) -> None:
        self._batch = batch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        self.records = list(self._batch)
        if self.records:  # Compaction may leave none.
            self.offset = self.records[-1].offset
            yield self


class _Batches:
    """The record batches of one fetch, each large one as a `_WholeBatch`."""

    def __init__(self, batches: Any) -> None:
        self.has_next, self._next = batches.has_next, batches.next_batch

    def next_batch(self) -> Any:
        batch = self._next()
        return _WholeBatch(batch) if getattr(batch, "last_offset_delta", 0) >= _LARGE_BATCH else batch


class _UncopiedRecords(PartitionRecords):
    """The records of one fetch, as they were parsed."""

    _whole: Sequence[Any] = ()
    _unread: Iterator[Any] = iter(())

    @classmethod
    def replace(cls, records: Any) -> None:
        """Make one of records that nothing has read yet."""
        records._position, records.__class__ = records.next_fetch_offset, cls
        records._records = _Batches(records._records)
        records._records_iterator = chain.from_iterable(records._records_iterator)

    @property
    def next_fetch_offset(self) -> int:
        left = length_hint(self._unread)
        return self._whole[-left].offset if left else self._position

    @next_fetch_offset.setter
    def next_fetch_offset(self, offset: int) -> None:  # pyright: ignore[reportIncompatibleVariableOverride]
        self._position = offset

    def _consumer_record(self, tp: Any, record: Any) -> Any:
        if type(record) is not _WholeBatch:
            return (record,)
        self._whole = record.records
        if self._whole[0].offset < self._position:  # A fetch begins with the whole batch around its offset.
            self._whole = [each for each in self._whole if each.offset >= self._position]
        self._unread = iter(self._whole)
        return self._unread

    def __iter__(self) -> Any:
        # The iterator itself, which spares a Python call for each record.
        return getattr(self, "_records_iterator", None) or self
