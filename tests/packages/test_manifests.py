"""MLModelScope manifests: files are fetched, held to their checksums, and run."""

import hashlib
import shutil

import pytest
import yaml

from tests.support.checkpoints import Checkpoint, probabilities_of, text_rows
from tests.support.endpoints import Reply, endpoint
from tests.support.packages import DATA, assert_scores, copy_example, replace_in, with_interpreter

MANIFEST = f"{DATA} --model model/manifest.yml"


@pytest.fixture
def azimuth(azimuth):
    copy_example(azimuth)
    return with_interpreter(azimuth)


def files_of(folder):
    def answer(request):
        file = folder / request.path.lstrip("/")
        return file.read_bytes() if file.is_file() else Reply(404)

    return endpoint(answer)


def change_model(azimuth, **fields):
    file = azimuth.folder / "model/manifest.yml"
    manifest = yaml.safe_load(file.read_text())
    manifest["model"] |= fields
    file.write_text(yaml.safe_dump(manifest))


def test_files_are_downloaded_once_and_again_if_they_are_damaged(azimuth):
    md5 = hashlib.md5((azimuth.folder / "model/tiny_model.py").read_bytes()).hexdigest()
    with files_of(azimuth.folder / "model") as served:
        change_model(azimuth, base_url=served.url, code_checksum=md5)
        for _ in range(2):
            assert_scores(azimuth.predict(MANIFEST))
        assert len(served.requests) == 3

        [weights] = (azimuth.folder / "cache").rglob("weights.json")
        replace_in(weights, "0.2", "5")
        assert_scores(azimuth.predict(MANIFEST))
        assert len(served.requests) == 4


@pytest.mark.parametrize("checksum", ["0" * 63 + "a", ""])
def test_a_file_with_a_wrong_checksum_or_none_is_not_kept_or_run(azimuth, checksum):
    code = azimuth.write("model/as_function.py", f"open({str(azimuth.folder / 'ran')!r}, 'w')")
    change_model(azimuth, graph_checksum=checksum)

    message = azimuth.refusal("predict", MANIFEST)

    assert f"graph_checksum: {hashlib.sha256(code.read_bytes()).hexdigest()}" in message
    assert not list((azimuth.folder / "cache").rglob("as_function.py")) and not (azimuth.folder / "ran").exists()


def test_the_files_may_come_in_one_archive(azimuth):
    shutil.make_archive(azimuth.folder / "files", "gztar", azimuth.folder / "model")
    with files_of(azimuth.folder) as served:
        change_model(azimuth, base_url=f"{served.url}/files.tar.gz", is_archive=True)
        assert_scores(azimuth.predict(MANIFEST))
        change_model(azimuth, weights_checksum="a" * 64)
        assert "weights_checksum" in azimuth.refusal("predict", MANIFEST)


def test_the_files_of_a_checkpoint_run_natively(azimuth):
    folder = azimuth.folder / "checkpoint"
    expected = Checkpoint().save(folder).probabilities()
    fields = {"base_url": "checkpoint"}
    for index, file in enumerate(folder.iterdir()):
        fields |= {f"f{index}_path": file.name, f"f{index}_checksum": hashlib.sha512(file.read_bytes()).hexdigest()}
    azimuth.write("manifest.yml", yaml.safe_dump({"model": fields}))
    azimuth.write("data.json", text_rows())

    rows = azimuth.with_variables(VIRTUAL_ENV="").predict("--data data.json --model manifest.yml")

    assert probabilities_of(rows) == pytest.approx(expected, abs=2e-5)


def test_a_manifest_from_one_server_sends_no_secret_to_another(azimuth):
    with files_of(azimuth.folder / "model") as first, files_of(azimuth.folder / "model") as second:
        change_model(azimuth, base_url=second.url)
        flags = f"{DATA} --model {first.url}/manifest.yml --model-option 'headers.X-Key=${{KEY}}'"
        azimuth = azimuth.with_variables(KEY="sesame-1234")
        assert_scores(azimuth.predict(flags))
        change_model(azimuth, graph_path="${KEY}.py")
        azimuth.refusal("predict", flags)
    assert {request.headers["X-Key"] for request in first.requests} == {"sesame-1234"}
    assert second.requests and not any("sesame" in f"{own.path} {own.headers}" for own in second.requests)


def test_a_path_cannot_lead_out_of_the_models_folder(azimuth):
    change_model(azimuth, code_path="../../tiny_model.py")
    assert "leads out" in azimuth.refusal("predict", MANIFEST)


def test_what_is_not_done_is_reported(azimuth):
    replace_in(azimuth.folder / "model/manifest.yml", "inputs:", "preprocess: 'def preprocess(): ...'\ninputs:")
    messages = azimuth.run("predict", MANIFEST, "--model-option scores=logits").stderr
    assert "preprocess code is not run" in messages and '"scores" has no effect' in messages
