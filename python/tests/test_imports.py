"""Where user code is found, what it is given, and what is installed for it."""

from __future__ import annotations

import os
import subprocess
import zipfile
from contextlib import closing
from pathlib import Path

from bridge import PYTHON, Worker, custom_object, object_source


def constant_model(answer: str) -> str:
    return f"def load(): return lambda texts: [{answer!r}] * len(texts)\n"


def answer_of(worker: Worker, class_name: str, remote: Path | str | None = None) -> str:
    worker.load(object_source(custom_object(class_name, remote)))
    return str(worker.predict(["a"])["labels"][0])


def test_the_config_is_injected_only_where_it_is_named(tmp_path: Path) -> None:
    config = {
        "columns": {"text_input": None, "label": "intent"},
        "similarity": {"faiss_encoder": "tiny"},
        "pipelines": [{"model": custom_object("a.b", size=3), "postprocessors": [{"threshold": 0.7}]}],
    }
    code = """
        def named(azimuth_config):
            c, pipeline = azimuth_config, azimuth_config.pipelines[0]
            parts = c.columns.text_input, c.columns.label, c.similarity.faiss_encoder
            return lambda texts: [f"{parts} {pipeline.threshold} {pipeline.model.kwargs}"]
        def unnamed(**kwargs): return lambda texts: [str(kwargs)]
    """
    with closing(Worker(tmp_path, config=config)) as worker:
        worker.write("mine.py", code)
        assert answer_of(worker, "mine.named") == "('utterance', 'intent', 'tiny') 0.7 {'size': 3}"
        assert answer_of(worker, "mine.unnamed") == "{}"


def test_custom_objects_built_in_python_nest(worker: Worker) -> None:
    code = """
        from azimuth.config import CustomObject
        from azimuth.utils.object_loader import load_custom_object
        half = CustomObject(class_name="fractions.Fraction", args=[1, 2])
        total = load_custom_object(CustomObject(class_name="builtins.dict", kwargs={"parts": [half, half]}))
        def predict(texts): return [str(sum(total["parts"]))]
    """
    worker.load_code(code)
    assert worker.predict(["a"])["labels"] == ["1"]


def test_remotes_with_the_same_module_name_stay_apart(worker: Worker) -> None:
    for name in ("first", "second"):
        folder = worker.write(f"{name}/loading_resources.py", constant_model(name)).parent
        assert answer_of(worker, "loading_resources.load", folder) == name


def test_the_shared_folder_is_azimuth_shr_and_beats_the_fallbacks(tmp_path: Path) -> None:
    with closing(Worker(tmp_path, shared_folder=str(tmp_path / "my files"))) as worker:
        worker.write("my files/loading_resources.py", constant_model("mine"))
        worker.write("my files/models/intent.py", constant_model("intent"))
        assert answer_of(worker, "loading_resources.load") == "mine"
        assert answer_of(worker, "azimuth_shr.loading_resources.load") == "mine"
        assert answer_of(worker, "azimuth_shr.models.intent.load") == "intent"


def test_another_azimuth_on_the_path_does_not_replace_ours(tmp_path: Path) -> None:
    (tmp_path / "azimuth").mkdir()
    (tmp_path / "azimuth" / "__init__.py").write_text("raise ImportError('the wrong azimuth')")
    with closing(Worker(tmp_path, environment={"PYTHONPATH": str(tmp_path)})) as worker:
        worker.write("mine.py", "from azimuth_shr.loading_resources import align_labels\n" + constant_model("ours"))
        assert answer_of(worker, "mine.load") == "ours"


def test_our_module_names_do_not_hide_the_users(tmp_path: Path) -> None:
    with closing(Worker(tmp_path, shared_folder=str(tmp_path / "shared"))) as worker:
        worker.write("shared/models.py", constant_model("theirs"))
        assert answer_of(worker, "models.load") == "theirs"


def test_bytecode_is_neither_trusted_nor_written(worker: Worker) -> None:
    path = worker.write("stale/mine.py", constant_model("old"))
    subprocess.run([PYTHON, "-m", "py_compile", str(path)], check=True)
    before = path.stat()
    path.write_text(constant_model("new"))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert answer_of(worker, "mine.load", path.parent) == "new"
    fresh = worker.write("fresh/other.py", constant_model("fresh")).parent
    assert answer_of(worker, "other.load", fresh) == "fresh"
    assert os.listdir(fresh) == ["other.py"]


def test_locating_runs_nothing_and_leaves_out_libraries(worker: Worker) -> None:
    def paths(class_name: str, remote: Path | None = None) -> list[Path]:
        reply = worker.call("locate", source=object_source(custom_object(class_name, remote)))
        return [Path(path).relative_to(worker.folder.resolve()) for path in reply["paths"]]

    for name in ("top.py", "package/__init__.py", "package/inner/model.py", "loose/deep/model.py", "far/away.py"):
        worker.write(name, "raise SystemExit")
    assert paths("top.load") == [Path()]
    assert paths("package.inner.model.load") == [Path("package")]
    assert paths("loose.deep.model.load") == [Path("loose/deep")]
    assert paths("away.load", worker.folder.resolve() / "far") == [Path("far")]
    for library in ("json.loads", "pip.main", "loading_resources.load_csv", "azimuth_shr.loading_resources.load_csv"):
        assert paths(library) == []
    reply = worker.call("locate", source={"kind": "file", "path": str(worker.folder / "far" / "away.py")})
    assert reply["paths"] == [str(worker.folder / "far")]
    assert worker.hello["python"] in reply["environment"] and "\npip-" in reply["environment"]


def test_requirements_are_installed_once_and_only_when_allowed(tmp_path: Path) -> None:
    wheel = tmp_path / "local_sample-1.0-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("local_sample.py", constant_model("installed"))
        archive.writestr(
            "local_sample-1.0.dist-info/METADATA", "Metadata-Version: 2.1\nName: local-sample\nVersion: 1.0"
        )
        archive.writestr("local_sample-1.0.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        archive.writestr("local_sample-1.0.dist-info/RECORD", "")
    offline = {"PIP_NO_INDEX": "1"}
    with closing(Worker(tmp_path, offline)) as worker:
        remote = worker.write("code/requirements.txt", str(wheel)).parent
        worker.write("code/mine.py", "from local_sample import load")
        assert "--allow-install" in worker.load_error(object_source(custom_object("mine.load", remote)))["fix"]
        assert not (tmp_path / "installed").exists()
    for _ in range(2):
        with closing(Worker(tmp_path, offline, allow_install=True)) as worker:
            assert answer_of(worker, "mine.load", remote) == "installed"
        # A second run of pip would fail without it.
        wheel.unlink(missing_ok=True)
    with closing(Worker(tmp_path, offline, allow_install=True)) as worker:
        error = worker.load_error(object_source(custom_object("local_sample.load", "local-sample==2")))
        assert error["cause"].startswith("pip could not install local-sample==2")
