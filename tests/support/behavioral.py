"""Reads the results of the behavioural tests from a server."""

import html
import re

SKIP = "--skip saliency,similarity,syntax"


def table_lines(server):
    """The text of each line of the page's tables."""
    status, page = server.request("/robustness")
    assert status == 200
    lines = re.findall(r"<tr>(.*?)</tr>", page.decode(), re.DOTALL)
    return [" ".join(html.unescape(re.sub(r"<[^>]*>", " ", line)).split()) for line in lines]


def indices(server, **query):
    return [row["index"] for row in server.rows(pipeline_index=0, **query)]


def variants(server, row):
    return server.get(f"/dataset_splits/eval/utterances/{row}/perturbed_utterances", pipeline_index=0)
