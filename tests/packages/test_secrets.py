"""Secrets come from the environment and show nowhere, and an edit over HTTP cannot send them elsewhere."""

import json
from urllib.parse import unquote

import pytest

from tests.support.endpoints import ONE, ROWS, Reply, endpoint, rows_at
from tests.support.packages import copy_example
from tests.support.program import SKIP_SLOW
from tests.support.python_projects import write_config, write_rows

SECRETS = {"IN_HEADER": "sesame-header", "IN_URL": "sesame/url", "IN_BODY": 'sesame "body"'}
PACKAGE = {"headers": {"Authorization": "Bearer ${IN_HEADER}"}, "request": {"text": "{{text}}", "token": "${IN_BODY}"}}
PAGES = ["/", "/model", "/settings", "/config", "/config/history", "/status", "/dataset_info"]


def echo(request):
    return {"path": request.path, "header": request.headers["Authorization"], request.body["token"]: request.body}


def assert_hidden(azimuth, *outputs):
    """In these, and in every file that the program wrote."""
    files = {str(path): path.read_bytes() for path in azimuth.folder.rglob("*") if path.is_file()}
    assert [name for name, content in files.items() if b"sesame" in content or "sesame" in name] == []
    assert [output for output in outputs if "sesame" in str(output)] == []


def configure(azimuth, served):
    write_rows(azimuth)
    write_config(azimuth, {"model": served.url + "/?key=${IN_URL}", "package": PACKAGE | {"retries": 1}})
    return azimuth.with_variables(**SECRETS)


def test_secrets_reach_the_server_and_nothing_else(azimuth):
    with endpoint(lambda request: {"scores": [0.25, 0.75], "echo": echo(request)}) as served:
        azimuth = configure(azimuth, served)
        done = azimuth.run("report config.json --debug -o report.html -o report.json")
        with azimuth.serve("config.json", SKIP_SLOW) as server:
            server.send("PATCH", "/config", {"name": "Edited"})
            server.wait_until_ready()
            pages = [server.request(page) for page in PAGES]

    request = served.requests[0]
    assert unquote(request.path) == "/?key=sesame/url"
    assert (request.headers["Authorization"], request.body["token"]) == ("Bearer sesame-header", 'sesame "body"')
    assert {status for status, _ in pages} == {200}
    assert "${IN_HEADER}" in (azimuth.folder / "cache/config_history.jsonl").read_text()
    assert_hidden(azimuth, done.stdout, done.stderr, *pages)


@pytest.mark.parametrize("status, as_json", [(401, True), (500, True), (200, True), (200, False)])
def test_a_server_that_repeats_them_in_a_bad_reply_does_not_get_them_shown(azimuth, status, as_json):
    def answer(request):
        return Reply(status, echo(request) if as_json else f"<p>{json.dumps(echo(request))}".encode())

    with endpoint(answer) as served:
        done = configure(azimuth, served).run("predict config.json --debug", exit_code=2)
    assert "${IN_HEADER}" in done.stderr
    assert_hidden(azimuth, done.stderr)


@pytest.mark.parametrize(
    "model",
    [
        "{url} --model-option 'headers.Authorization=Bearer sesame'",
        "{url} --model-option arguments.api_key=sesame",
        "{url}/?token=sesame",
        "http://me:sesame@{host}",
    ],
)
def test_a_secret_that_is_written_out_is_refused(azimuth, model):
    write_rows(azimuth)
    with endpoint() as served:
        flags = model.format(url=served.url, host=served.url.removeprefix("http://"))
        message = azimuth.refusal("predict", ROWS, "--model", flags, ONE)
    assert "environment variable" in message and served.requests == []
    assert_hidden(azimuth, message)


def test_a_variable_that_is_not_set_is_named(azimuth):
    with endpoint() as served:
        message = azimuth.refusal("predict", rows_at(azimuth, served), ONE, "--model-option 'headers.X-Key=${KEY}'")
    assert "KEY is not set" in message and served.requests == []


def test_an_edit_may_name_no_new_package_and_no_new_option(azimuth):
    copy_example(azimuth)
    with endpoint(lambda request: [0.25, 0.75]) as served, endpoint() as other:
        azimuth = configure(azimuth, served)
        with azimuth.serve("config.json", SKIP_SLOW) as server:
            [known] = server.get("/config")["pipelines"]
            for pipeline in [
                known | {"model": other.url},
                known | {"package": known["package"] | {"headers": {"X-Copy": "${IN_URL}"}}},
                known | {"package": None},
                {"model": other.url},
                *({"model": name} for name in ["model", "model/manifest.yml", "model/pyproject.toml", "deepaas:x"]),
                {"model": "model/mlcube.yaml", "package": {"engine": "process", "command": ["true"]}},
            ]:
                for route in ["/config", "/config/validate"]:
                    assert "was not started with" in server.refusal(403, "PATCH", route, {"pipelines": [pipeline]})
            server.send("PATCH", "/config", {"pipelines": [known | {"postprocessors": [{"threshold": 0.9}]}]})
    assert other.requests == [] and not any(request.headers["X-Copy"] for request in served.requests)
