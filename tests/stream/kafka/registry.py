"""A loopback server with the part of the Schema Registry API that serializers and jumpwatch use."""

import base64
import json
import runpy
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.serialization import MessageField, SerializationContext
from grpc_tools import protoc

LOGIN = ("desk", "hunter2-example")
CONTEXT = SerializationContext("ticks", MessageField.VALUE)
AVRO_FIELDS = [
    {"name": "symbol", "type": "string"},
    {"name": "price", "type": "double"},
    {"name": "ts", "type": "long"},
]
AVRO = json.dumps({"type": "record", "name": "Tick", "fields": AVRO_FIELDS})
PROTO = """
syntax = "proto3";
package desk;
import "google/protobuf/timestamp.proto";
import "google/protobuf/wrappers.proto";
message Plain { string symbol = 1; double price = 2; int64 ts = 3; }
message Batch {
  enum Kind { TRADE = 0; CANCEL = 1; }
  message Trade {
    string symbol = 1; google.protobuf.DoubleValue price = 2; google.protobuf.Timestamp ts = 3; Kind kind = 4;
  }
  repeated Trade trades = 1;
  map<string, int32> tags = 2;
  Batch next = 3;
}
"""


def compile_proto(folder):
    """The path of `PROTO`, and the names of the module that protoc makes of it."""
    (folder / "desk.proto").write_text(PROTO)
    include = Path(protoc.__file__).with_name("_proto")
    assert not protoc.main(["protoc", f"-I{folder}", f"-I{include}", f"--python_out={folder}", "desk.proto"])
    return folder / "desk.proto", runpy.run_path(str(folder / "desk_pb2.py"))


class Server(ThreadingHTTPServer):
    """Answers each request with `answer(handler, body)`, a status and something to send as JSON."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        status, answer = self.server.answer(self, self.rfile.read(int(self.headers.get("Content-Length", 0))))
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass

    def has_login(self):
        return (
            self.headers.get("Authorization")
            == "Basic " + base64.b64encode(":".join(LOGIN).encode()).decode()
        )


class Registry(Server):
    """While `failure` is set, it is the answer to everything."""

    def __init__(self):
        super().__init__()
        self.schemas, self.failure = [], None
        self.settings = {"url": self.url, "username": LOGIN[0], "password": LOGIN[1]}

    def client(self):
        return SchemaRegistryClient({"url": self.url, "basic.auth.user.info": ":".join(LOGIN)})

    def add(self, subject, schema, **more):
        """The framing of a new schema's values."""
        self.schemas.append(
            {"subject": subject, "version": 1, "id": len(self.schemas) + 1, "schema": schema, **more}
        )
        return b"\0" + len(self.schemas).to_bytes(4)

    def answer(self, request, body):
        if self.failure or not request.has_login():
            return self.failure or (401, {"error_code": 401, "message": "Unauthorized"})
        parts = [unquote(part) for part in urlsplit(request.path).path.split("/")[1:]]
        found = []
        if parts == ["schemas", "types"]:
            return 200, ["JSON", "PROTOBUF", "AVRO"]
        if parts[:2] == ["schemas", "ids"]:
            found = [each for each in self.schemas if str(each["id"]) == parts[2]]
        elif parts[0] == "subjects" and body and parts[-1] == "versions":
            self.add(parts[1], **json.loads(body))
            found = self.schemas
        elif parts[0] == "subjects":
            found = [each for each in self.schemas if each["subject"] == parts[1]]
        return (200, found[-1]) if found else (404, {"error_code": 40403, "message": "Schema not found"})
