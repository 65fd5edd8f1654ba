import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from simulator.common.cache import DiskCache, default_folder

ENTRY = {"a": np.arange(6.0).reshape(2, 3), "b": np.array([1, 2])}


def is_entry(arrays):
    return arrays.keys() == ENTRY.keys() and all(np.array_equal(arrays[k], ENTRY[k]) for k in ENTRY)


def test_the_folder_follows_the_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("GRIDBID_CACHE", str(tmp_path / "new"))
    assert DiskCache().get("key") is None
    DiskCache().put("key", ENTRY)
    assert is_entry(DiskCache(tmp_path / "new").get("key"))
    monkeypatch.delenv("GRIDBID_CACHE")
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        monkeypatch.setenv(variable, str(tmp_path))
    assert default_folder() == tmp_path / "gridbid"


def test_damage_is_a_miss_and_never_a_wrong_answer(tmp_path):
    cache = DiskCache(tmp_path)
    cache.put("key", ENTRY)
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    for at in range(0, len(whole), 3):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 4]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            found = cache.get("key")
            assert found is None or is_entry(found)
    cache.put("key", ENTRY)
    assert is_entry(cache.get("key"))


def test_an_entry_under_another_name_or_with_objects_is_a_miss(tmp_path):
    cache = DiskCache(tmp_path)
    cache.put("key", ENTRY)
    (tmp_path / "wind-key.npz").rename(tmp_path / "wind-other.npz")
    assert cache.get("other") is None
    cache.put("objects", {"a": np.array([{}, None])})
    assert cache.get("objects") is None


def test_an_unwritable_cache_warns_once(tmp_path):
    (tmp_path / "file").touch()
    cache = DiskCache(tmp_path / "file" / "cache")
    with pytest.warns(UserWarning, match="GRIDBID_CACHE"):
        cache.put("key", ENTRY)
    cache.put("key", ENTRY)
    assert cache.get("key") is None


def test_a_full_disk_leaves_nothing_behind(tmp_path, monkeypatch):
    def no_room(file, **_):
        file.write(b"PK")
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(np, "savez", no_room)
    with pytest.warns(UserWarning, match="No space"):
        DiskCache(tmp_path).put("key", ENTRY)
    assert not list(tmp_path.iterdir())


def test_the_least_recently_used_go_and_other_files_stay(tmp_path):
    (tmp_path / "mine.npz").write_bytes(bytes(100_000))
    cache, entry = DiskCache(tmp_path, max_bytes=20_000), {"a": np.zeros(1000)}
    for age, key in enumerate("ab"):
        cache.put(key, entry)
        os.utime(tmp_path / f"wind-{key}.npz", (age, age))
    cache.get("a")
    cache.put("c", entry)
    assert sorted(p.name for p in tmp_path.iterdir()) == ["mine.npz", "wind-a.npz", "wind-c.npz"]


def test_readers_see_whole_entries_while_others_write(tmp_path):
    def work(_):
        DiskCache(tmp_path).put("key", ENTRY)
        return is_entry(DiskCache(tmp_path).get("key"))

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(work, range(100)))
