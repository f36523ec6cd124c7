"""A small stand-in for D-Wave's solver API on a loopback port, for Ocean's real client to talk to."""

import base64
import hashlib
import json
import socket
import threading
import time
import zlib
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, urlsplit

import dimod
import numpy as np
from dwave.cloud.testing import mocks
from dwave.samplers import SimulatedAnnealingSampler
from dwave.system.testing import MockDWaveSampler

TOKEN = "TEST-not-a-real-token"
NO_QUOTA = "Problem not accepted because user has insufficient remaining solver access time in project TEST."


class Service:
    """Tests set `status`, `access_time_us`, `edit_answer`, and a `fault` that begins after `healthy_problems`."""

    def __init__(self):
        chip = MockDWaveSampler(topology_type="pegasus", topology_shape=[5], broken_nodes=range(30, 450, 41))
        timing = {"problem_timing_data": mocks.qpu_problem_timing_data(), "problem_run_duration_range": [0, 1e6]}
        self.qpu = chip.properties | timing
        self.hybrid = mocks.hybrid_bqm_solver_data()
        self.status, self.access_time_us = "ONLINE", 15_000
        self.fault, self.healthy_problems = None, 0
        self.problems, self.upload, self.posts = [], b"", 0
        self.graph_id, self.edit_answer = "1", lambda answer: answer
        self.refusals, self.failed_lookups = [], 0  # HTTP statuses for the next posts; look-ups that get a 503
        self.stored, self.cancelled, self.down_until = {}, [], 0.0
        self.ended, self.queued = threading.Event(), threading.Event()

    def respond(self, method, url, token, body):
        """None drops the connection."""
        path, query = url.path, {key: values[0] for key, values in parse_qs(url.query).items()}
        if self.fault == "silence" or (self.fault == "silent upload" and path.startswith("/bqm/")):
            self.ended.wait()
        if time.monotonic() < self.down_until:
            return None
        if token != TOKEN:
            return 401, f"Invalid token {token}"
        if path.startswith("/solvers/"):
            return self._solvers(path.removeprefix("/solvers/remote/"))
        if path.startswith("/bqm/"):
            self.upload = body if method == "PUT" else self.upload
            parts = [{"part_number": 1, "checksum": hashlib.md5(self.upload).hexdigest()}]
            return 200, {"id": "upload", "status": "UPLOAD_IN_PROGRESS", "parts": parts}
        if method == "DELETE":
            self.cancelled += json.loads(body)
            return 200, [{"id": name, "status": "CANCELLED"} for name in json.loads(body)]
        if method == "POST":
            self.posts += 1
            if self.refusals and len(self.problems) >= self.healthy_problems:
                return self.refusals.pop(0), "Not now"
            return self._submit(*json.loads(zlib.decompress(body)))
        if "label" in query and self.failed_lookups:
            self.failed_lookups -= 1
            return 503, "Service Unavailable"
        if "label" in query:
            return 200, [_status(item) for item in self.stored.values() if item["label"] == query["label"]]
        if query.get("id") == "queued":
            self.queued.set()
            self.ended.wait(0.05)
            return 200, [{"id": "queued", "status": "PENDING"}]
        return 200, [_status(self.stored[query["id"]])] if query else self.stored[path.split("/")[2]]

    def _solvers(self, name):
        qpu = {"identity": {"name": "Loopback_system", "version": {"graph_id": self.graph_id}}, "properties": self.qpu}
        solvers = [solver | {"status": self.status, "avg_load": 0.0} for solver in (qpu, self.hybrid)]
        named = [solver for solver in solvers if solver["identity"]["name"] == name]
        return (200, named[0]) if named else (404, "No such solver") if name else (200, solvers)

    def _submit(self, problem):
        fault = self.fault if len(self.problems) >= self.healthy_problems else None
        refusals = {
            "quota": (200, [{"error_code": 403, "error_msg": NO_QUOTA}]),
            "offline": (200, [{"id": "lost", "status": "FAILED", "error_message": "Solver is offline"}]),
            "queue": (200, [{"id": "queued", "status": "PENDING"}]),
            "revoked": (401, "Unauthorized"),
            "echo": (500, f"Internal error for {TOKEN}"),
            "nonsense": (200, [42]),
            "lose all": None,
        }
        if fault in refusals:
            return refusals[fault]
        if problem["type"] != "bqm":
            if problem["solver"]["version"]["graph_id"] != self.graph_id:
                return 200, [{"error_code": 400, "error_msg": "Solver version mismatch: graph_id is out of date"}]
            assert problem["params"]["num_reads"] <= self.qpu["num_reads_range"][1]
        self.fault = None if fault else self.fault  # the others happen once
        if fault == "lose one":
            return None
        solved = self._solve(problem)
        if fault in ("drop before the answer", "drop before the id"):
            self.down_until = time.monotonic() + 1
        return {
            None: (200, [solved]),
            "drop before the answer": (200, [_status(solved) | {"status": "PENDING"}]),
            "drop before the id": None,
            "bad gateway": (502, "Bad Gateway"),
            "unavailable gateway": (503, "Service Unavailable"),
        }[fault]

    def _solve(self, problem):
        self.problems.append(problem)
        answer = self._hybrid_answer(problem) if problem["type"] == "bqm" else self._qpu_answer(problem)
        name, echoed = f"id-{len(self.problems)}", {key: problem.get(key) for key in ("type", "label", "solver")}
        self.stored[name] = echoed | {"id": name, "status": "COMPLETED", "answer": self.edit_answer(answer)}
        return self.stored[name]

    def _anneal(self, bqm, reads, sweeps):
        return SimulatedAnnealingSampler().sample(bqm, num_reads=reads, num_sweeps=sweeps, seed=len(self.problems))

    def _hybrid_answer(self, problem):
        read = self._anneal(dimod.BQM.from_file(self.upload), 1, 500)
        read.info.clear()
        read.info["charge_time"] = int(1e6 * problem["params"]["time_limit"])
        return {"format": "bq", "data": read.to_serializable()}

    def _qpu_answer(self, problem):
        fields, couplings = (np.frombuffer(base64.b64decode(problem["data"][key])) for key in ("lin", "quad"))
        h = {qubit: field for qubit, field in zip(self.qpu["qubits"], fields, strict=True) if not np.isnan(field)}
        couplers = [(a, b) for a, b in self.qpu["couplers"] if a in h and b in h]
        problem["model"] = dimod.BQM.from_ising(h, dict(zip(couplers, couplings, strict=True)))
        reads = self._anneal(problem["model"], problem["params"]["num_reads"], 30)
        arrays = {
            "active_variables": np.array(list(reads.variables), dtype="<i4"),
            "energies": reads.record.energy.astype("<f8"),
            "num_occurrences": reads.record.num_occurrences.astype("<i4"),
            "solutions": np.packbits(reads.record.sample > 0, axis=1),
        }
        encoded = {key: base64.b64encode(values.tobytes()).decode() for key, values in arrays.items()}
        timing = {"qpu_access_time": self.access_time_us}
        return encoded | {"format": "qp", "num_variables": self.qpu["num_qubits"], "timing": timing}


def _status(stored):
    return {key: value for key, value in stored.items() if key != "answer"}


@contextmanager
def serving(service, port=0):
    """Yields the address."""

    class Handler(BaseHTTPRequestHandler):
        def reply(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            response = service.respond(self.command, urlsplit(self.path), self.headers["X-Auth-Token"], body)
            if response is None:
                self.connection.shutdown(socket.SHUT_RDWR)
                return
            status, data = response
            content = json.dumps(data).encode()
            self.send_response(status)
            self.send_header("Content-Type", self.headers["Accept"])
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            self.wfile.write(content)

        do_GET = do_POST = do_PUT = do_DELETE = reply

        def log_message(self, *_):
            pass

    server = ThreadingHTTPServer(("127.0.0.1", port), Handler)
    server.handle_error = lambda *_: None  # clients that have given up close their end
    threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
    try:
        yield f"http://127.0.0.1:{server.server_port}/"
    finally:
        service.ended.set()
        server.shutdown()
        server.server_close()
