# Every target builds the virtual environment first, if it is missing or out of date.
VENV = .venv
BIN = $(VENV)/bin
READY = $(VENV)/.ready
CROSSPASS = $(BIN)/python -m orchestrator

# These count only on make's command line (LANGUAGE is a locale variable too). They reach the
# recipes through the environment, unexpanded, so that any file name arrives as typed.
typed = $(if $(filter command line,$(origin $1)),$(value $1))
$(foreach name,AUDIO OUT DATA RECIPE LANGUAGE ONLY,\
    $(eval export GIVEN_$(name) := $$(call typed,$(name)))$(eval unexport $(name)))
# ARGS is further settings, split and quoted as in the shell.
override ARGS := $(call typed,ARGS)
unexport ARGS

.PHONY: help setup transcribe demo eval eval-an4 bench bench-scaling test lint check-install lock

help:
	@echo 'make transcribe AUDIO=talk.mp3 [OUT=folder] [LANGUAGE=zh] [RECIPE=fast] [ARGS="speakers=2"]'
	@echo 'make demo             transcribe, score and index a short synthetic bulletin'
	@echo 'make eval DATA=folder [RECIPE=baseline] [LANGUAGE=zh] [OUT=folder] [ONLY=raw] [ARGS=...]'
	@echo 'make eval-an4         the same on CMU AN4, in minutes [DATA=folder]'
	@echo 'make bench            each part beside a peer [DATA=folder] [ONLY=features,search]'
	@echo 'make bench-scaling    time and memory with more workers and more audio [DATA=folder] [ONLY=shows]'
	@echo 'make test, make lint  the tests; ruff and mypy'
	@echo 'make setup            build $(VENV), as every other target does when it must'
	@echo 'make check-install    install from a wheel and from git, and transcribe with each'
	@echo 'make lock             bring requirements.lock in line with pyproject.toml'

setup: $(READY)

$(READY): requirements.lock pyproject.toml scripts/make_venv.sh
	@sh scripts/make_venv.sh $(VENV)
	@touch $@

ifeq ($(filter transcribe,$(MAKECMDGOALS))$(GIVEN_AUDIO),transcribe)
$(error Name the recording: make transcribe AUDIO=talk.mp3)
endif

transcribe: $(READY)
	@name=$$(basename -- "$$GIVEN_AUDIO"); name=$${name%.*}; \
	case $$name in ""|.) name=transcribe ;; esac; out=$${GIVEN_OUT:-out/$$name}; \
	$(CROSSPASS) stage=transcribe "audio=$$GIVEN_AUDIO" "out=$$out" \
	    $${GIVEN_RECIPE:+"recipe=$$GIVEN_RECIPE"} $${GIVEN_LANGUAGE:+"lang=$$GIVEN_LANGUAGE"} $(ARGS)

demo: $(READY)
	@$(CROSSPASS) stage=transcribe audio=egs/demo/bulletin.opus out=out/demo \
	    $${GIVEN_RECIPE:+"recipe=$$GIVEN_RECIPE"} $(ARGS)
	@echo; cat out/demo/bulletin.txt; echo
	@$(CROSSPASS) stage=score ref=egs/demo/reference.stm hyp=out/demo out=out/demo/score
	@$(CROSSPASS) stage=index docs=out/demo out=out/demo/index
	@echo; echo 'To search the transcript, here or in a browser:'
	@echo "  $(BIN)/crosspass stage=search index=out/demo/index 'query=new bridge'"
	@echo '  $(BIN)/crosspass stage=serve index=out/demo/index'

EVAL = $(BIN)/python egs/run_eval.py "--data=$$GIVEN_DATA" "--recipe=$$GIVEN_RECIPE" "--out=$$GIVEN_OUT"

eval: $(READY)
	@$(EVAL) "--language=$$GIVEN_LANGUAGE" "--only=$$GIVEN_ONLY" $(ARGS)

eval-an4: $(READY)
	@$(EVAL) --an4 $(ARGS)

BENCH = "--data=$$GIVEN_DATA" "--out=$$GIVEN_OUT" "--only=$$GIVEN_ONLY" $(ARGS)

bench: $(READY)
	@PYTHONPATH=egs $(BIN)/python -m bench $(BENCH)

bench-scaling: $(READY)
	@PYTHONPATH=egs $(BIN)/python -m bench.scaling $(BENCH)

test: $(READY)
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

check-install: $(READY)
	@sh scripts/check_install.sh $(BIN)/python

# Versions that are locked already stay; ARGS=--upgrade renews them.
lock: $(READY)
	$(BIN)/uv pip compile --quiet --system-certs --extra dev --no-annotate \
	    --python-version 3.11 --python-platform x86_64-manylinux_2_28 \
	    --custom-compile-command 'make lock' pyproject.toml -o requirements.lock $(ARGS)
