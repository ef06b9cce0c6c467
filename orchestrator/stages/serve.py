"""`stage=serve`: an index's search page, on this machine."""

from __future__ import annotations

import logging
from contextlib import suppress
from functools import partial

from omegaconf import DictConfig

from orchestrator.retrieval.server import listen, make_app, make_server
from orchestrator.stages.common import local_store
from orchestrator.stages.search import open_ranker, query_recogniser

log = logging.getLogger(__name__)


def run(config: DictConfig) -> None:
    recognise = query_recogniser(config, open_ranker(config).index)
    app = make_app(partial(open_ranker, config), recognise, local_store(config))
    with listen(config.port) as listener, suppress(KeyboardInterrupt):
        log.info("The search page is at http://%s:%d/ (Ctrl-C stops it)", *listener.getsockname())
        make_server(app).run([listener])
