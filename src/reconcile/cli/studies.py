"""Commands that take a study file in place of MODEL."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from reconcile.errors import ReconcileError
from reconcile.files import same_file
from reconcile.study.reading import KEYS, Study, is_study, read_study

_STUDY, _OFF = "reconcile.study", "reconcile.off"
_SHEETS = ("inputs", "sensors", "candidates", "workbook")
_ADDING = ("library", "free", "ignore", "set", "track", "between")
"""The command line adds to these, so that one more --free does not undo the others."""


def key_of(parameter: click.Parameter) -> str | None:
    if parameter.name in _SHEETS:
        return "inputs"
    return next((name[2:] for name in parameter.opts if name[2:] in KEYS and name.startswith("--")), None)


def current_study() -> Study | None:
    context = click.get_current_context(silent=True)
    return context.meta.get(_STUDY) if context else None


def _switch_off(context: click.Context, option: click.Parameter, is_given: bool) -> None:
    key = option.opts[0].removeprefix("--no-")
    if is_given:
        context.meta.setdefault(_OFF, set()).update([key, "eliminate-by"] if key == "eliminate" else [key])


class StudyCommand(click.Command):
    """`context.obj` may name the model for a study that does not."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        super().__init__(*arguments, **keywords)
        one_sided = [parameter for parameter in self.params if not parameter.secondary_opts]
        self.params += [
            click.Option([f"--no-{key}"], is_flag=True, hidden=True, expose_value=False, callback=_switch_off)
            for key in map(key_of, one_sided)
            if key and KEYS[key] == "flag"
        ]

    def invoke(self, context: click.Context) -> Any:
        if is_study(path := context.params["model_path"]):
            study = context.meta[_STUDY] = read_study(path)
            self._adopt(context, study)
            context.params["model_path"] = (
                study.source if "source" in study.options else context.obj or study.source
            )
        return super().invoke(context)

    def _adopt(self, context: click.Context, study: Study) -> None:
        values = context.params
        if "data" in values and values["data"] is None:  # The one file after the study is the history.
            values["sensors"], values["data"] = None, values["sensors"]
        # A template or a check must not be written over the study's result.
        unused = {
            *context.meta.get(_OFF, ()),
            *(["output", "json"] if self.name in ("template", "check") else []),
        }
        unused |= {"inputs"} if "workbook" in values and values["output"] else set()
        for parameter in self.params:
            key, name = key_of(parameter), str(parameter.name)
            if key is None or key not in study.options or key in unused:
                continue
            try:
                value = parameter.type_cast_value(context, study.options[key])
            except click.BadParameter as error:
                raise ReconcileError(f"'{key}': {error.message}", study.places[key]) from None
            if values[name] is None or context.get_parameter_source(name) is ParameterSource.DEFAULT:
                values[name] = value
            elif key in _ADDING:  # The first library wins, and the last value.
                values[name] = (*values[name], *value) if key == "library" else (*value, *values[name])
        for name in ("output", "json_file", "html"):
            if values.get(name) and same_file(Path(values[name]), study.path):
                raise ReconcileError("this is an input, and will not be overwritten.", str(study.path))
