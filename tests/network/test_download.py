import json
import logging
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import pytest

from chargeplan import InputError
from chargeplan.network.download import DownloadError, download_stations
from chargeplan.network.stations import read_stations

KEY = "made0up0key0for0these0tests0000000000000"
SITE = {"latitude": 47.5, "longitude": -120.3, "open_date": "2020-01-01", "ev_dc_fast_num": 2}
SITE |= {"ev_connector_types": ["TESLA"], "fuel_type_code": "ELEC"}
WHOLE = (200, {}, {"total_results": 300, "fuel_stations": [SITE] * 300, "echo": KEY})


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers))
        answers = self.server.answers
        status, headers, content = answers.pop(0) if len(answers) > 1 else answers[0]
        body = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        for header in ({"Content-Length": len(body)} | headers).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def api(monkeypatch):
    """A stand-in for the AFDC on loopback, which gives its `answers` in turn."""
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.delenv("AFDC_API_KEY", raising=False)
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.asked, server.answers = [], [WHOLE]
        server.url = f"http://127.0.0.1:{server.server_port}/v1.json"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


def test_the_download_can_be_read_and_the_key_is_nowhere(api, run, tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("AFDC_API_KEY", KEY)
    caplog.set_level(logging.DEBUG)
    done = run("download", "stations", "--states", "wa,Oregon", "--url", api.url, "--out", tmp_path)
    assert done.exit_code == 0
    assert len(read_stations(tmp_path / "stations.json").sites) == 300
    [(path, headers)] = api.asked
    query = parse_qs(urlsplit(path).query)
    assert (query["limit"], query["state"], headers["X-Api-Key"]) == (["all"], ["WA,OR"], KEY)
    shown = run("download", "stations", "--help").output
    written = "".join(file.read_text() for file in tmp_path.iterdir())
    assert KEY not in path + done.output + shown + caplog.text + written


@pytest.mark.parametrize(
    "fault, wait",
    [
        ((503, {}, "<html>Down"), 2),
        ((429, {"Retry-After": 7}, {"error": {"code": "OVER_RATE_LIMIT"}}), 7),
        ((200, {"Content-Length": 9_999}, '{"total_res'), 2),
        ((200, {}, {"total_results": 300, "fuel_stations": [SITE] * 200}), 2),
        ((200, {}, "<html>Sign in"), 2),
    ],
)
def test_a_passing_fault_is_tried_again(api, fault, wait):
    api.answers, waits = [fault, WHOLE], []
    assert len(download_stations(KEY, url=api.url, sleep=waits.append).stations) == 300
    assert waits == [wait]


def test_retries_back_off_and_end(api):
    api.answers, waits = [(500, {}, "")], []
    with pytest.raises(DownloadError, match="HTTP 500"):
        download_stations(KEY, url=api.url, sleep=waits.append)
    assert waits == [2, 4, 8, 16]


@pytest.mark.parametrize(
    "answer, status, cause",
    [
        ((403, {}, {"error": {"code": "API_KEY_INVALID", "message": KEY}}), 2, "not valid"),
        ((422, {}, {"errors": [f"bad state, with {KEY}"]}), 2, "bad state"),
        ((301, {"Location": "/elsewhere"}, ""), 2, "not at that address"),
        ((429, {"Retry-After": 3_600}, ""), 1, "rate limit"),
    ],
)
def test_a_refusal_is_explained_and_keeps_the_last_file(api, run, tmp_path, answer, status, cause):
    api.answers = [answer]
    (tmp_path / "stations.json").write_text("earlier")
    done = run("download", "stations", "--api-key", KEY, "--url", api.url, "--out", tmp_path)
    assert (done.exit_code, len(api.asked)) == (status, 1)
    assert cause in done.output
    assert KEY not in done.output
    assert (tmp_path / "stations.json").read_text() == "earlier"


@pytest.mark.parametrize("key, tail", [("", ""), (f"{KEY}\nx", ""), (KEY, f"?api_key={KEY}")])
def test_a_request_that_cannot_work_is_not_sent(api, key, tail):
    with pytest.raises(InputError) as error:
        download_stations(key, url=api.url + tail)
    assert KEY not in str(error.value)
    assert not api.asked
