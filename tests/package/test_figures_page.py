from benchmarks import page


def test_each_commit_is_named_once_with_the_parts_that_it_measured(tmp_path, monkeypatch):
    blocks = {"PAGE": ("one", "two", "measured"), "README": ("headlines",)}
    for name, parts in blocks.items():
        monkeypatch.setattr(page, name, file := tmp_path / name)
        file.write_text("".join(f"<!-- {part} -->\n<!-- end -->\n" for part in parts))
    page.record("one", "> Slow.", "commit old, on a PC")
    page.record("two", "> Sharp.", "commit new, on a PC")
    assert "Measured at commit new and commit old." in page.README.read_text()
    page.record("one", "> Fast.", "commit new, on a PC")
    assert page.read_block(page.PAGE, "measured") == "- At commit new, on a PC: `one`, `two`.\n"
    assert page.read_block(page.README, "headlines") == (
        "- Fast.\n- Sharp.\n\nMeasured at commit new.\n"
    )
