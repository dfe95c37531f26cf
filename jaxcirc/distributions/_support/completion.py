"""Fill in whatever a family's class leaves out. A built-in family leaves nothing out."""

from dataclasses import replace
from typing import Any

from jaxcirc.distributions._support import declarations
from jaxcirc.distributions._support.derived import Derivation
from jaxcirc.distributions._support.derived_fit import shortcuts

CLOSED_FORMS = ("log_normaliser", "cdf", "icdf", "trig_moment")


def complete(family: Any) -> None:
    given, domains = family.functions, family.domains
    if all(given[:6]):
        return
    closed = {
        name: getattr(given, name) for name in CLOSED_FORMS if getattr(given, name) is not None
    }
    log_density = given.logpdf or given.log_density
    if given.logpdf:  # Its claim to be normalised is checked like any other.
        closed["log_normaliser"] = lambda **_: 0.0
    declarations.check_domains(domains)
    for name, function in {"log_density": log_density, **closed}.items():
        declarations.check_arguments(function, name, int(name != "log_normaliser"), domains)
    derivation = Derivation(log_density, domains)
    probe = declarations.Probe(derivation, domains)
    probe.check_density()
    probe.check_closed_forms(closed)
    if family.symmetric:
        probe.check_symmetric()
    for inner, embed in family.recipe.nested.items():
        probe.check_nested(inner, embed)

    kept = {name: getattr(given, name) for name in ("sample", "modes") if getattr(given, name)}
    family.functions = given._replace(
        log_density=log_density, **derivation.functions(closed) | kept
    )
    family.recipe = replace(family.recipe, **shortcuts(derivation, closed.get("log_normaliser")))
    family.recipe = replace(family.recipe, shift=probe.shift())
    family.domains = probe.with_periods()
    family._fingerprint = probe.fingerprint
