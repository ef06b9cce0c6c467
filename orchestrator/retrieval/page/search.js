// The page's state is in its address, as #q=…&source=…&passage=…, so Back and links work.
// Text from the index enters the page only as text nodes.

const PAGE = 10;
const MOST_HITS = 100;
const LONGEST_RECORDING_MS = 25000; // the server takes 30 s

const byId = (id) => document.getElementById(id);
const player = byId("player");

let shown = 0; // counts views, so that a slow answer never replaces a newer one
let timedWords = [];
let recorder = null;

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children);
  return node;
}

function say(message, failed = false) {
  byId("status").textContent = message;
  byId("status").classList.toggle("failed", failed);
}

function clock(seconds) {
  const full = new Date(seconds * 1000).toISOString().slice(11, 19);
  return full.replace(/^00:/, "");
}

const link = (state) => `#${new URLSearchParams(state)}`;

async function call(route, parameters, options) {
  const response = await fetch(`api/${route}?${new URLSearchParams(parameters)}`, options).catch(() => {
    throw new Error("The server does not answer. Is stage=serve still running?");
  });
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.detail ?? `The server failed (${response.status}).`);
  return answer;
}

function showSection(name) {
  for (const id of ["results", "transcript"]) byId(id).hidden = id !== name;
  if (name !== "transcript") {
    player.pause();
    player.hidden = true;
  }
}

function showHits({ query, hits }, limit) {
  const items = hits.map((hit) => {
    const details = [hit.at === null ? "" : clock(hit.at), hit.speakers.join(", ")];
    const summary = hit.summary.map(({ text, match }) =>
      match ? wrapped(text, (core) => element("mark", "", core)) : [text]);
    const anchor = element("a", "",
      element("strong", "", hit.source),
      element("span", "note", details.filter(Boolean).join(" · ")),
      element("p", "", ...summary.flat()));
    anchor.href = link({ q: query, limit, source: hit.source, passage: hit.passage });
    return element("li", "", anchor);
  });
  byId("hits").replaceChildren(...items);
  byId("more").hidden = hits.length < limit || limit >= MOST_HITS;
  byId("more").onclick = () => location.replace(link({ q: query, limit: limit + PAGE }));
  const count = hits.length === 1 ? "1 hit" : `${hits.length || "No"} hits`;
  say(`${count} for “${query}”`);
  showSection("results");
}

// A word comes with the space before it, which is not to be marked.
function wrapped(text, wrap) {
  const core = text.trimStart();
  return [text.slice(0, text.length - core.length), wrap(core)];
}

function showWord(word, playable) {
  return wrapped(word.text, (core) => {
    const node = element("span", "", core);
    node.classList.toggle("match", word.match);
    node.classList.toggle("doubtful", word.doubtful);
    if (word.doubtful) node.title = `Confidence ${Math.round(word.confidence * 100)}%`;
    if (playable) {
      node.setAttribute("role", "button");
      node.tabIndex = 0;
      node.onclick = () => playFrom(word.start);
      node.onkeydown = (event) => {
        if (event.key !== "Enter" && event.key !== " ") return;
        event.preventDefault();
        playFrom(word.start);
      };
      timedWords.push({ node, ...word });
    }
    return node;
  });
}

function showPassage(passage, search) {
  const { source, turns } = passage;
  const timed = turns[0].words[0].start !== null;
  timedWords = [];
  byId("turns").lang = passage.language;
  byId("turns").replaceChildren(...turns.flatMap((turn, i) => {
    const text = element("p", "", ...turn.words.flatMap((word) => showWord(word, passage.audio)));
    if (!timed || turn.speaker === turns[i - 1]?.speaker) return [text];
    const heading = [turn.speaker, clock(turn.words[0].start)].filter(Boolean).join(" · ");
    return [element("h3", "", heading), text];
  }));
  byId("title").textContent = source;
  byId("hint").textContent = [
    passage.passages > 1 ? `Passage ${passage.passage} of ${passage.passages}.` : "",
    timed && (passage.audio ? "Tap a word to hear it." : "The recording was not found."),
    timed && "Dotted words are doubtful.",
  ].filter(Boolean).join(" ");
  byId("back").href = link(search);
  for (const [id, number] of [["earlier", passage.passage - 1], ["later", passage.passage + 1]]) {
    byId(id).hidden = number < 1 || number > passage.passages;
    byId(id).href = link({ ...search, source, passage: number });
  }
  player.hidden = !passage.audio;
  const address = `api/audio?${new URLSearchParams({ source })}`;
  if (!passage.audio) player.pause();
  else if (player.dataset.address !== address) player.src = player.dataset.address = address;
  if (passage.audio && player.paused) player.currentTime = timedWords[0].start;
  say("");
  showSection("transcript");
  scrollTo(0, 0);
  byId("turns").querySelector(".match")?.scrollIntoView({ block: "center" });
}

function playFrom(seconds) {
  player.currentTime = seconds;
  player.play().catch(() => {}); // a failure to load is handled below
}

player.onerror = () => {
  if (player.src.endsWith("&wav=true")) return say("The recording cannot be played.", true);
  player.src = `${player.dataset.address}&wav=true`; // this browser lacks the file's codec
};

player.ontimeupdate = () => {
  const now = player.currentTime + 0.01;
  for (const { node, start, end } of timedWords) {
    node.classList.toggle("playing", !player.paused && start <= now && now < end);
  }
};

async function show() {
  const state = new URLSearchParams(location.hash.slice(1));
  const search = { q: state.get("q") ?? "", limit: Number(state.get("limit")) || PAGE };
  const view = ++shown;
  byId("query").value = search.q;
  try {
    if (state.has("source")) {
      const wanted = { source: state.get("source"), passage: state.get("passage") ?? 1, q: search.q };
      const passage = await call("passage", wanted);
      if (view === shown) showPassage(passage, search);
    } else if (search.q.trim()) {
      say("Searching…");
      const results = await call("search", search);
      if (view === shown) showHits(results, search.limit);
    } else {
      say("");
      showSection(null);
    }
  } catch (error) {
    if (view === shown) say(error.message, true);
  }
}

async function searchByVoice(recording) {
  const view = ++shown;
  say("Recognising… The first time, the models must load.");
  const results = await call("search", {}, { method: "POST", body: recording });
  if (view !== shown) return;
  if (!results.query) throw new Error("No words were heard. Please try again.");
  history.pushState(null, "", link({ q: results.query }));
  byId("query").value = results.query;
  showHits(results, PAGE);
}

async function record() {
  const stream = await navigator.mediaDevices?.getUserMedia({ audio: true }).catch(() => null);
  if (!stream) throw new Error("The microphone cannot be used. Allow it for this page, or type.");
  const chunks = [];
  player.pause();
  recorder = new MediaRecorder(stream);
  recorder.ondataavailable = (event) => chunks.push(event.data);
  const timer = setTimeout(() => recorder.stop(), LONGEST_RECORDING_MS);
  setButton("Stop");
  say("Listening… Press Stop when you have finished.");
  await new Promise((resolve) => {
    recorder.onstop = resolve;
    recorder.start();
  });
  clearTimeout(timer);
  recorder = null;
  for (const track of stream.getTracks()) track.stop();
  return new Blob(chunks);
}

function setButton(label, waiting = false) {
  byId("record").textContent = label;
  byId("record").classList.toggle("recording", label === "Stop");
  byId("record").disabled = waiting;
}

byId("record").onclick = async () => {
  setButton("Speak", true);
  if (recorder) return recorder.stop();
  try {
    const recording = await record();
    setButton("Speak", true);
    await searchByVoice(recording);
  } catch (error) {
    say(error.message, true);
  }
  setButton("Speak");
};

byId("form").onsubmit = (event) => {
  event.preventDefault();
  byId("query").blur(); // puts a phone's keyboard away
  const next = link({ q: byId("query").value });
  if (next !== location.hash) history.pushState(null, "", next);
  show();
};

addEventListener("hashchange", show);
show();
