"""The API over a real socket, and the page in headless Chromium. The recogniser is a stand-in."""

import os
import shutil
import socket
import threading
from pathlib import Path

import httpx
import numpy as np
import pytest
import soundfile
from toy_archive import NEWS, build, write_documents, write_sources

from orchestrator.__main__ import main
from orchestrator.errors import CrosspassError
from orchestrator.frontend.media import MediaReader
from orchestrator.jobs.store import Store
from orchestrator.pipeline.outputs import write_outputs
from orchestrator.retrieval.index import Index
from orchestrator.retrieval.ranking import Bm25
from orchestrator.retrieval.server import LARGEST_UPLOAD, listen, make_app, make_server

MARKUP = '<img src=x onerror="document.title=1"> &amp; </p>'
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


def tone(path, seconds, **options):
    soundfile.write(path, 0.1 * np.sin(np.arange(16000 * seconds) / 9), 16000, **options)
    return path


def recognise(path):
    return "islands" if any(block.any() for block in MediaReader(path, None).blocks()) else ""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    docs = write_sources(folder / "docs", tone(folder / "news.wav", 30))
    write_documents(docs / "markup.jsonl", {MARKUP: f"Walrus {MARKUP} {'w' * 200}"})
    write_outputs(docs, "sphere", NEWS[:1], "en", audio=tone(folder / "a.sph", 2, format="NIST"))
    write_outputs(docs, "notes", NEWS[:1], "en", audio=docs / "news.txt")
    build(folder / "index", docs)
    return folder


@pytest.fixture(scope="module")
def client(folder):
    app = make_app(lambda: Bm25(Index(folder / "index")), recognise, Store(folder / "store"))
    server = make_server(app)
    with listen(0) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        address = "http://{}:{}".format(*listener.getsockname())
        with httpx.Client(base_url=address, trust_env=False, timeout=60) as client:
            yield client
        server.should_exit = True
        thread.join()


def test_search_and_passage(client):
    (hit,) = client.get("/api/search", params={"q": "harbor"}).json()["hits"]
    assert (hit["source"], hit["passage"], hit["at"]) == ("news", 1, 3.5)
    passage = client.get("/api/passage", params={"source": "news", "q": "harbor"}).json()
    assert (passage["passages"], passage["audio"]) == (2, True)
    assert [turn["speaker"] for turn in passage["turns"]] == ["anna", "ben"]
    words = [word for turn in passage["turns"] for word in turn["words"]]
    assert [(w["text"], w["doubtful"]) for w in words if w["match"]] == [(" harbor", True)]
    assert client.get("/api/search?q=a&limit=0").json()["detail"].startswith("limit: ")
    assert client.get("/api/search", params={"q": "a" * 2001}).status_code == 422


def test_every_route_is_documented(client):
    manual = (Path(__file__).parents[1] / "docs/formats.md").read_text("utf-8")
    paths = client.get("/api/openapi.json").json()["paths"]
    routes = [f"`{method.upper()} {path}" for path in paths for method in paths[path]]
    assert len(routes) == 4
    assert [route for route in routes if route not in manual] == []


def test_what_is_indexed_later_is_found(client, folder):
    assert client.get("/api/search?q=comet").json()["hits"] == []
    build(folder / "index", write_documents(folder / "later.jsonl", {"sky": "A comet."}))
    assert client.get("/api/search?q=comet").json()["hits"][0]["id"] == "sky"


def test_audio_comes_in_ranges_and_in_a_playable_form(client, folder):
    part = client.get("/api/audio?source=news", headers={"Range": "bytes=100-199"})
    assert (part.status_code, part.content) == (206, (folder / "news.wav").read_bytes()[100:200])
    converted = client.get("/api/audio?source=sphere")
    assert (converted.content[:4], len(converted.content)) == (b"RIFF", 44 + 2 * 2 * 16000)


def test_only_indexed_audio_is_served(client, folder):
    other = tone(folder / "other.wav", 1)
    for source in (str(other), "../other.wav", "other", "frost", "notes"):
        assert client.get("/api/audio", params={"source": source}).status_code == 404
    for path in ("/%2e%2e/server.py", "/docs", "/api/passage?source=news&passage=3"):
        assert client.get(path).status_code == 404


def test_only_this_machine_and_this_site_are_answered(client):
    assert client.base_url.host == "127.0.0.1"
    assert client.get("/", headers={"Host": "localhost:1"}).status_code == 200
    assert client.get("/", headers={"Host": "other.example"}).status_code == 400
    assert client.post("/api/search", headers={"Sec-Fetch-Site": "cross-site"}).status_code == 403
    with pytest.raises(CrosspassError, match="in use"):
        listen(client.base_url.port)


def test_spoken_queries(client, tmp_path):
    def post(content):
        return client.post("/api/search", content=content)

    answer = post(tone(tmp_path / "a.flac", 1).read_bytes()).json()
    assert (answer["query"], answer["hits"][0]["id"]) == ("islands", "news#2")
    assert "longer than 30 s" in post(tone(tmp_path / "b.flac", 31).read_bytes()).json()["detail"]
    for content in (b"", b"words"):
        assert post(content).json()["detail"].startswith("The recording: cannot be read as audio")


@pytest.mark.parametrize("chunked", [False, True])
def test_an_oversized_upload_is_refused_before_it_ends(client, chunked):
    size = LARGEST_UPLOAD + 1
    rest = f"Content-Length: {size}\r\n\r\n"
    if chunked:
        rest = f"Transfer-Encoding: chunked\r\n\r\n{2 * size:x}\r\n{'0' * size}"
    with socket.create_connection((client.base_url.host, client.base_url.port), 60) as connection:
        connection.sendall(f"POST /api/search HTTP/1.1\r\nHost: localhost\r\n{rest}".encode())
        assert connection.recv(12) == b"HTTP/1.1 413"


def test_a_wrong_model_is_reported_before_serving(folder, capsys):
    assert main(["stage=serve", f"index={folder / 'index'}", f"model={folder}", "port=0"]) == 1
    assert str(folder) in capsys.readouterr().err


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("needs chromium on PATH")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", "--no-first-run"]
    flags += ["--use-fake-device-for-media-stream", "--use-fake-ui-for-media-stream"]
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=flags, timeout=120_000)
        yield browser
        browser.close()


def test_the_page_on_a_phone(browser, client, tmp_path):
    page = browser.new_page(viewport={"width": 360, "height": 640}, is_mobile=True, has_touch=True)
    page.set_default_timeout(90_000)
    requests, faults = [], []
    page.on("request", lambda request: requests.append(request))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))

    def search(text):
        page.get_by_label("Query").fill(text)
        page.get_by_role("button", name="Search").tap()
        page.get_by_text(f"for “{text}”").wait_for()

    def fits(name):
        page.screenshot(path=Path(os.environ.get("SCREENSHOTS", tmp_path), f"{name}.png"))
        return page.evaluate("document.documentElement.scrollWidth") <= 360

    page.goto(str(client.base_url))
    search("harbor")
    assert page.locator("#hits mark").all_inner_texts() == ["harbor"]
    assert fits("hits")
    page.locator("#hits a").tap()
    # Chromium counts `played` from 0 if play is asked for before the audio has loaded.
    player = page.locator("#player").element_handle()
    page.wait_for_function("audio => audio.readyState > 0", arg=player)
    player.evaluate("audio => audio.playbackRate = 0.1")  # so that the word stays lit
    page.get_by_role("button", name="months.").tap()
    assert page.locator(".playing").inner_text() == "months."
    page.wait_for_function("audio => audio.played.length", arg=player)
    assert player.evaluate("audio => audio.played.start(0)") == pytest.approx(5.5)
    assert page.locator("#turns h3").all_inner_texts() == ["anna · 00:01", "ben · 00:03"]
    assert page.locator(".doubtful").all_inner_texts() == ["harbor"]
    assert fits("transcript")
    assert all("range" in r.all_headers() for r in requests if "/api/audio" in r.url)
    page.go_back()
    page.locator("#hits a").wait_for()

    search(f"walrus {MARKUP}")
    assert page.locator("#hits strong").first.inner_text() == MARKUP
    page.locator("#hits a").first.tap()
    page.locator("#turns").get_by_text("Walrus").wait_for()
    assert MARKUP in page.locator("#turns").inner_text()
    assert (page.locator("img").count(), page.title()) == (0, "Crosspass search")
    assert fits("markup")

    page.get_by_role("button", name="Speak").tap()
    page.get_by_role("button", name="Stop").wait_for()
    page.wait_for_timeout(2000)  # the fake microphone beeps twice a second
    page.get_by_role("button", name="Stop").tap()
    page.get_by_text("1 hit for “islands”").wait_for()
    assert page.get_by_label("Query").input_value() == "islands"

    own = (str(client.base_url), "data:")
    assert [request.url for request in requests if not request.url.startswith(own)] == []
    assert faults == []
