"""A command replaces what it wrote, and nothing else."""

import json
import os
import shutil

import pytest

from bsnet import InputError
from bsnet.files import Outputs, atomic_path, csv_text, write_new


def write(outputs, **texts):
    with outputs.writing() as draft:
        for name, text in texts.items():
            path = draft / name.replace("__", "/")
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)


def seen(folder):
    paths = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*")}
    return {name: p.read_text() for name, p in paths.items() if p.is_file() and name[0] != "."}


def test_stale_outputs_go_and_the_users_files_stay(tmp_path):
    outputs = Outputs(tmp_path, "sweep")
    write(outputs, a="1", b="1", edited="1", sub__c="1")
    for name in ("edited", "mine", "sub/mine"):
        (tmp_path / name).write_text("mine")
    write(outputs, a="2")
    assert seen(tmp_path) == {"a": "2", "edited": "mine", "mine": "mine", "sub/mine": "mine"}


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("mine", "not an earlier output"),
        ("edited", "was changed"),
        ("linked", "is a link"),
        ("dangling", "is a link"),
        ("elsewhere/a", "is a link"),
        ("folder", "not an earlier output"),
        ("mine/a", "not an earlier output"),
        ("of_another", "not an earlier output"),
    ],
)
def test_a_clash_is_refused_before_the_work_and_after_it(tmp_path, name, cause):
    folder, away = tmp_path / "out", tmp_path / "away"
    outputs = Outputs(folder, "sweep")
    write(outputs, a="1", edited="1", linked="1")
    write(Outputs(folder, "reproduce"), of_another="1")
    away.mkdir()
    (folder / "linked").rename(away / "linked")
    (folder / "linked").symlink_to(away / "linked")
    (folder / "dangling").symlink_to(away / "nothing")
    (folder / "elsewhere").symlink_to(away)
    (folder / "folder").mkdir()
    for each in ("mine", "edited"):
        (folder / each).write_text("mine")
    before = seen(tmp_path)
    with pytest.raises(InputError, match=cause):
        outputs.check(["a", name])
    with pytest.raises(InputError, match=cause):
        write(outputs, a="2", **{name: "2"})
    assert seen(tmp_path) == before


def test_recognition_by_contents_counts_only_until_there_is_a_list(tmp_path):
    outputs = Outputs(tmp_path, "sweep", unlisted=lambda: ["a", "stale", "absent"])
    for name in ("a", "stale"):
        (tmp_path / name).write_text("old")
    write(outputs, a="1")
    assert seen(tmp_path) == {"a": "1"}
    (tmp_path / "stale").write_text("mine")
    write(outputs, a="2")
    assert seen(tmp_path) == {"a": "2", "stale": "mine"}


def test_a_list_reaches_no_file_outside_its_folder(tmp_path):
    outputs = Outputs(tmp_path / "out", "sweep")
    write(outputs, a="1")
    shutil.copy(tmp_path / "out" / "a", tmp_path / "copy")
    path = tmp_path / "out" / ".bsnet-sweep.json"
    document = json.loads(path.read_text())
    names = ["../copy", str(tmp_path / "copy")]
    document["files_sha256"] |= dict.fromkeys(names, document["files_sha256"]["a"])
    path.write_text(json.dumps(document))
    write(outputs, a="2")
    assert (tmp_path / "copy").read_text() == "1"


def test_a_file_put_there_after_a_kill_survives(tmp_path, monkeypatch):
    folder, moments = tmp_path / "out", []
    write(Outputs(folder, "sweep"), a="1", b="1")

    def after_a_snapshot(operation):
        def run(*args, **kwargs):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return operation(*args, **kwargs)

        return run

    with monkeypatch.context() as patch:
        for name in ("rename", "replace", "unlink"):
            patch.setattr(os, name, after_a_snapshot(getattr(os, name)))
        write(Outputs(folder, "sweep"), a="2")
    assert len(moments) > 5
    for moment in moments:
        (moment / "b").write_text("mine")
        Outputs(moment, "sweep").check(["a"])
        write(Outputs(moment, "sweep"), a="3")
        assert seen(moment) == {"a": "3", "b": "mine"}


def test_a_new_file_never_takes_the_place_of_a_link(tmp_path):
    (tmp_path / "a").symlink_to(tmp_path / "nothing")
    with pytest.raises(InputError, match="exists already"):
        write_new(tmp_path / "a", "text")
    write_new(tmp_path / "sub" / "b", "text")
    assert seen(tmp_path) == {"sub/b": "text"}


def test_a_failed_write_leaves_a_single_file_as_it_was(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_path(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("table.csv", "old")]


def test_formulas_are_defused_and_numbers_are_not():
    cells = ["=1+1", " @sum", "-2+3", "-134", "+1e-3", "ldm"]
    assert [*map(csv_text, cells)] == ["'=1+1", "' @sum", "'-2+3", "-134", "+1e-3", "ldm"]
