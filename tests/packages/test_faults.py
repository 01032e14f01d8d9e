"""A remote model that is slow, busy, broken or changed."""

import subprocess
import threading
import time
from email.utils import formatdate
from itertools import pairwise

import pytest

from tests.support.endpoints import MANY, ONE, Reply, answer_rightly, assert_rows, endpoint, rows_at, score

ALONE = f"{ONE} --model-option concurrency=1"


def failing_first(*replies):
    left = list(replies)
    return endpoint(lambda request: left.pop(0) if left else answer_rightly(request))


def test_a_request_that_hangs_times_out_and_is_sent_again(azimuth):
    released = threading.Event()
    with endpoint(lambda request: released.wait(30)) as served:
        options = "--model-option timeout=0.3 --model-option retries=1"
        message = azimuth.refusal("predict", rows_at(azimuth, served), ALONE, options)
        released.set()
    assert "no answer in time (2 attempts)" in message and "timeout=SECONDS" in message
    assert served.asked() == ["row 0"] * 2


@pytest.mark.parametrize("option, bound", [("", 4), ("--model-option concurrency=2", 2)])
def test_no_more_requests_run_at_once_than_allowed(azimuth, option, bound):
    running, counts = [], []

    def answer(request):
        running.append(request)
        counts.append(len(running))
        time.sleep(0.05)
        running.pop()
        return answer_rightly(request)

    with endpoint(answer) as served:
        assert_rows(azimuth.predict(rows_at(azimuth, served, 24), ONE, option), 24)
    assert max(counts) == bound


def test_the_waits_between_attempts_grow(azimuth):
    with failing_first(Reply(500), Reply(503)) as served:
        assert_rows(azimuth.predict(rows_at(azimuth, served), ALONE), 10)
    first, second = (later.time - earlier.time for earlier, later in pairwise(served.requests[:3]))
    assert first >= 0.5 and second >= 1


@pytest.mark.parametrize("reply", [Reply(408), Reply(429), Reply(200, b"[0.", {"Content-Length": "99"})])
def test_a_passing_fault_is_tried_again(azimuth, reply):
    with failing_first(reply) as served:
        assert_rows(azimuth.predict(rows_at(azimuth, served), ALONE), 10)
    assert served.asked()[:3] == ["row 0", "row 0", "row 1"]


@pytest.mark.parametrize("status", [400, 401, 403, 404, 413, 422])
def test_any_other_4xx_is_not(azimuth, status):
    with failing_first(Reply(status, {"error": "the reason"}, {"Retry-After": "0"})) as served:
        message = azimuth.refusal("predict", rows_at(azimuth, served), ALONE)
    assert f"answered {status}" in message and "the reason" in message and "row 0" in message
    assert len(served.requests) == 1


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(azimuth, as_date):
    until = int(time.time()) + 3
    with failing_first(Reply(429, b"", {"Retry-After": formatdate(until, usegmt=True) if as_date else "2"})) as served:
        assert_rows(azimuth.predict(rows_at(azimuth, served), ALONE), 10)
    assert served.requests[1].time >= (until if as_date else served.requests[0].time + 2) - 0.01


def test_retry_after_holds_back_the_other_requests_too(azimuth):
    """Rows 0 and 1 are tried first, and rows 2 and 3 come next; 4 to 7 then share two slots."""
    refused = []

    def answer(request):
        if request.texts == ["row 4"] and not refused:
            refused.append(time.time())
            return Reply(429, b"", {"Retry-After": "1"})
        # Slow enough that the next requests are still to be sent when the refusal arrives.
        time.sleep(0.3)
        return answer_rightly(request)

    with endpoint(answer) as served:
        flags = f"{rows_at(azimuth, served, 8)} {ONE} --model-option concurrency=2"
        assert_rows(azimuth.predict(flags), 8)
    assert min(request.time for request in served.requests if request.texts == ["row 6"]) >= refused[0] + 1


def test_an_address_without_a_server_or_a_scheme_is_refused_at_once(azimuth):
    with endpoint() as served:
        flags = rows_at(azimuth, served)
    assert "no server listens at this address\n" in azimuth.refusal("predict", flags, ONE)
    assert f"write it as {served.url}" in azimuth.refusal("predict", flags.replace("http://", ""))


def test_a_very_long_retry_after_ends_the_run(azimuth):
    with failing_first(Reply(503, b"", {"Retry-After": "3600"})) as served:
        assert "asks to wait 3600 s" in azimuth.refusal("predict", rows_at(azimuth, served), ALONE)


def test_a_run_that_fails_halfway_resumes(azimuth):
    with endpoint(lambda request: Reply(500) if "row 150" in request.texts else answer_rightly(request)) as served:
        flags = f"{rows_at(azimuth, served, 200)} {ONE} --model-option retries=0"
        assert "row 150" in azimuth.refusal("predict", flags)
        served.answer, served.requests = answer_rightly, []
        assert_rows(azimuth.predict(flags), 200)
    # Up to eight earlier texts show that the model is the same.
    assert len([text for text in served.asked() if int(text.split()[1]) < 100]) <= 8


def test_stored_answers_are_reused_only_while_the_model_answers_the_same(azimuth):
    with endpoint() as served:
        flags = f"{rows_at(azimuth, served, 60)} {MANY}"
        azimuth.predict(flags)
        served.requests = []
        assert_rows(azimuth.predict(flags), 60)
        assert 0 < len(set(served.asked())) <= 8

        served.answer = lambda request: [[no - 0.002, yes + 0.002] for no, yes in answer_rightly(request)]
        assert "answers differently now" in azimuth.run("predict", flags).stderr
        found = [row["probabilities"][1] for row in azimuth.predict(flags)]
    assert found == pytest.approx([(row + 1) / 256 + 0.002 for row in range(60)], abs=1e-6)


@pytest.mark.parametrize(
    "spoil, expected",
    [
        (lambda rows: rows[:-1], "answers for"),
        (lambda rows: [*rows, rows[0]], "answers for"),
        (lambda rows: rows[::-1], "reordered"),
        (lambda rows: [*rows[1:], rows[0]], "reordered"),
        (lambda rows: sorted(rows, key=lambda row: str(row[1] * 256)), "reordered"),
    ],
    ids=["missing", "extra", "reversed", "rotated", "sorted"],
)
def test_rows_that_are_missing_extra_or_reordered_are_refused_and_not_stored(azimuth, spoil, expected):
    """The first, short list comes back whole, as it often would."""
    with endpoint(lambda request: (spoil if len(request.texts) > 2 else list)(answer_rightly(request))) as served:
        flags = f"{rows_at(azimuth, served, 100)} {MANY}"
        assert expected in azimuth.refusal("predict", flags)
        served.answer = answer_rightly
        assert_rows(azimuth.predict(flags), 100)


def test_a_server_that_begins_to_reorder_later_is_noticed(azimuth):
    with endpoint(lambda request: answer_rightly(request)[:: -1 if len(served.requests) > 12 else 1]) as served:
        assert "reordered" in azimuth.refusal("predict", rows_at(azimuth, served, 250), MANY)
        assert_rows(azimuth.predict(rows_at(azimuth, served, 250), MANY, "--model-option batch_size=1"), 250)


def test_rows_that_echo_their_texts_are_put_back_and_a_doubled_one_is_refused(azimuth):
    def echo(texts):
        return [{"text": text, "scores": score(text)} for text in texts]

    with endpoint(lambda request: echo(request.texts[::-1])) as served:
        assert_rows(azimuth.predict(rows_at(azimuth, served, 50), MANY), 50)
        served.answer = lambda request: echo([text.replace("row 21", "row 20") for text in request.texts])
        assert 'no answer with the text "row 21"' in azimuth.refusal(
            "predict --refresh", rows_at(azimuth, served, 50), MANY
        )


def test_texts_follow_no_redirect_to_another_server(azimuth):
    with endpoint() as other, endpoint(lambda request: Reply(307, b"", {"Location": other.url})) as served:
        assert "redirects to another" in azimuth.refusal("predict", rows_at(azimuth, served), ONE)
    assert other.requests == []


@pytest.mark.parametrize("timeout", [6 * 3600 - 1, 6 * 3600])
def test_no_timeout_lets_texts_follow_a_redirect(azimuth, timeout):
    """Six hours is also the limit for a download, which may follow one."""
    with endpoint() as other, endpoint(lambda request: Reply(307, b"", {"Location": other.url})) as served:
        flags = f"{rows_at(azimuth, served)} {ONE} --model-option timeout={timeout}"
        with azimuth.start("predict", flags, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process:
            message = process.stderr.read()
    assert other.requests == []
    assert process.returncode == 2 and "redirects to another" in message
