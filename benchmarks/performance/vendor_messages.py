"""A tick as each preset's vendor sends it, with the fields that its docs show, and as Avro."""

import io
from itertools import pairwise

import fastavro
import numpy as np

from jumpwatch.stream.times import MINUTE

TEMPLATES = {
    "flat": ('{"ts":NS,"symbol":"SYMBOL","price":PRICE}'),
    "alpaca-trades": (
        '[{"T":"t","i":96921,"S":"SYMBOL","x":"D","p":PRICE,"s":100,"t":"ISO","c":["@","I"],"z":"C"}]'
    ),
    "alpaca-quotes": (
        '[{"T":"q","S":"SYMBOL","bx":"U","bp":PRICE,"bs":1,"ax":"Q","ap":PRICE,"as":4,"t":"ISO",'
        '"c":["R"],"z":"C"}]'
    ),
    "polygon-trades": (
        '[{"ev":"T","sym":"SYMBOL","x":4,"i":"52983525029461","z":3,"p":PRICE,"s":100,"c":[14,41],'
        '"t":MS,"q":3681328}]'
    ),
    "polygon-quotes": (
        '[{"ev":"Q","sym":"SYMBOL","bx":4,"bp":PRICE,"bs":100,"ax":7,"ap":PRICE,"as":160,"c":0,'
        '"i":[604],"t":MS,"q":50385480,"z":3}]'
    ),
    "finnhub-trades": ('{"data":[{"c":["1","12"],"p":PRICE,"s":"SYMBOL","t":MS,"v":100}],"type":"trade"}'),
    "binance-trades": (
        '{"e":"trade","E":MS,"s":"SYMBOL","t":3483920158,"p":"PRICE","q":"0.01200000","T":MS,"m":true,'
        '"M":true}'
    ),
    "coinbase-trades": (
        '{"channel":"market_trades","client_id":"","timestamp":"ISO","sequence_num":402,'
        '"events":[{"type":"update","trades":[{"trade_id":"618230941","product_id":"SYMBOL",'
        '"price":"PRICE","size":"0.3","side":"BUY","time":"ISO"}]}]}'
    ),
    "coinbase-ticker": (
        '{"channel":"ticker","client_id":"","timestamp":"ISO","sequence_num":402,'
        '"events":[{"type":"update","tickers":[{"type":"ticker","product_id":"SYMBOL","price":"PRICE",'
        '"volume_24_h":"16038.28770938","low_24_h":"PRICE","high_24_h":"PRICE","low_52_w":"PRICE",'
        '"high_52_w":"PRICE","price_percent_chg_24_h":"-4.15775596190603","best_bid":"PRICE",'
        '"best_bid_quantity":"0.21","best_ask":"PRICE","best_ask_quantity":"0.07770938"}]}]}'
    ),
    "coinbase-exchange": (
        '{"type":"match","trade_id":618230941,"sequence":75193216603,'
        '"maker_order_id":"0b5e3c1a-7d2f-4e86-9a41-5c0d8f27b6e3",'
        '"taker_order_id":"e41f9a07-3b68-4c5d-8e12-a7f6d0c94b25","time":"ISO","product_id":"SYMBOL",'
        '"size":"5.23512","price":"PRICE","side":"sell"}'
    ),
    "kraken-trades": (
        '{"channel":"trade","type":"update","data":[{"symbol":"SYMBOL","side":"sell","price":PRICE,'
        '"qty":40.0,"ord_type":"market","trade_id":4665906,"timestamp":"ISO"}]}'
    ),
    "kraken-v1-trades": ('[337,[["PRICE","0.15850568","SECONDS","s","l",""]],"trade","SYMBOL"]'),
    "databento-trades": (
        '{"ts_recv":"NS","hd":{"ts_event":"NS","rtype":0,"publisher_id":2,"instrument_id":15144},'
        '"action":"T","side":"B","depth":0,"price":"NANOS","size":100,"flags":130,'
        '"ts_in_delta":167215,"sequence":287654,"symbol":"SYMBOL"}'
    ),
}
BAR_TEMPLATES = {
    "flat bars": ('{"ts":NS,"symbol":"SYMBOL","price":PRICE}'),
    "alpaca-bars": (
        '[{"T":"b","S":"SYMBOL","o":PRICE,"h":PRICE,"l":PRICE,"c":PRICE,"v":49378,"n":461,"vw":PRICE,'
        '"t":"OPEN_ISO"}]'
    ),
    "polygon-bars": (
        '[{"ev":"AM","sym":"SYMBOL","v":4110,"av":9470157,"op":PRICE,"vw":PRICE,"o":PRICE,"c":PRICE,'
        '"h":PRICE,"l":PRICE,"a":PRICE,"z":685,"s":OPEN_MS,"e":MS}]'
    ),
    "binance-klines": (
        '{"e":"kline","E":MS,"s":"SYMBOL","k":{"t":OPEN_MS,"T":MS,"s":"SYMBOL","i":"1m","f":100,'
        '"L":200,"o":"PRICE","c":"PRICE","h":"PRICE","l":"PRICE","v":"1000.00000000","n":100,"x":true,'
        '"q":"1.00000000","V":"500.00000000","Q":"0.50000000","B":"0"}}'
    ),
    "databento-bars": (
        '{"hd":{"ts_event":"OPEN_NS","rtype":33,"publisher_id":2,"instrument_id":15144},'
        '"open":"NANOS","high":"NANOS","low":"NANOS","close":"NANOS","volume":"49378",'
        '"symbol":"SYMBOL"}'
    ),
}
AVRO = {
    "type": "record",
    "name": "Trade",
    "fields": [
        {"name": "symbol", "type": "string"},
        {"name": "price", "type": "double"},
        {"name": "size", "type": "long"},
        {"name": "ts", "type": {"type": "long", "logicalType": "timestamp-micros"}},
    ],
}


def _iso(ts):
    return np.datetime_as_string(ts.astype("M8[ns]"), unit="us", timezone="UTC").tolist()


_WORDS = {
    "OPEN_ISO": lambda ticks: _iso(ticks.ts - MINUTE),
    "OPEN_MS": lambda ticks: ((ticks.ts - MINUTE) // 10**6).tolist(),
    "OPEN_NS": lambda ticks: (ticks.ts - MINUTE).tolist(),
    "SYMBOL": lambda ticks: [ticks.names[code] for code in ticks.codes.tolist()],
    "PRICE": lambda ticks: ticks.price.tolist(),
    "NANOS": lambda ticks: np.rint(ticks.price * 1e9).astype(int).tolist(),
    "SECONDS": lambda ticks: [f"{us // 10**6}.{us % 10**6:06}" for us in (ticks.ts // 1000).tolist()],
    "ISO": lambda ticks: _iso(ticks.ts),
    "MS": lambda ticks: (ticks.ts // 10**6).tolist(),
    "NS": lambda ticks: ticks.ts.tolist(),
}


def as_json(template, ticks):
    """A message for each tick."""
    template, columns = template.replace("{", "{{").replace("}", "}}"), []
    for word, column in _WORDS.items():
        if word in template:
            template = template.replace(word, f"{{{len(columns)}}}")
            columns.append(map(str, column(ticks)))
    return [text.encode() for text in map(template.format, *columns)]


def as_avro(framing, ticks):
    schema, stream, ends = fastavro.parse_schema(AVRO), io.BytesIO(), [0]
    for symbol, price, ts in zip(*(_WORDS[word](ticks) for word in ("SYMBOL", "PRICE", "NS")), strict=True):
        fastavro.schemaless_writer(
            stream, schema, {"symbol": symbol, "price": price, "size": 100, "ts": ts // 1000}
        )
        ends.append(stream.tell())
    data = stream.getvalue()
    return [framing + data[start:end] for start, end in pairwise(ends)]
