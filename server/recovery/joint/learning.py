"""Learning the prior from the measurements of successive windows.

y is (windows, M, leads), NaN where lost, with some rows of every lead in every window.
"""

from dataclasses import dataclass, replace

import numpy as np

from server.arrays import Array
from server.ecg.filters import in_ecg_band
from server.ecg.maternal_beats import is_heartbeat, maternal_beats
from server.ecg.maternal_template import FIRST_DEVIATIONS
from server.recovery.joint.beat_kinds import beat_kinds
from server.recovery.joint.mother import NO_BEATS, MaternalBeats, Templates
from server.recovery.joint.observed import observe
from server.recovery.joint.posterior import Posterior
from server.recovery.joint.prior import Prior
from server.recovery.joint.spectrum import Bands, learn_spectrum, trust
from server.recovery.joint.unmixing import first_unmixing, improved_unmixing

SHORTEST_FOR_BEATS_S = 8.0
FEWEST_ROWS = 0.18  # Of the samples. With fewer, shapes can be told apart only under envelopes.
# Updates of the spectrum: for all leads, for new sources, and each time that they are improved.
_ROUGH_ROUNDS, _FIRST_ROUNDS, _LATER_ROUNDS = 5, 4, 2
_STILL_FITTING = 0.7  # Templates that find a smaller share of her clear beats are replaced.
# Sources start with a variance near 1. The difference of two equal leads is silent, and its
# spectrum would sink until rounding errors in the other sources swamp everything.
_SILENT = 1e-10


@dataclass(frozen=True)
class Learned:
    rough: Prior
    """Knows neither beats nor sources: it gives the estimate in which her beats are found."""
    prior: Prior
    beats: MaternalBeats
    teacher: Posterior
    """The posterior from which `prior` and `beats` were last improved."""
    is_draft: bool = False
    """Whether her templates are new, and would gain much from one more round."""

    def posterior(self, y: Array, windows: Array) -> Posterior:
        """Of some of the windows that were learned from, by number, with slow envelopes."""
        observed = observe(self.prior, y, self.beats)
        observed = replace(observed, windows=[observed.windows[one] for one in windows])
        return Posterior(observed, self.teacher.slow_envelopes()[:, windows])


def learn(bands: Bands, y: Array, noise: Array) -> Learned:
    """`noise` is the quantiser's variance in each lead."""
    first = draft(bands, y, noise)
    return _improved(first.rough, first.prior, first.beats, y) if first.is_draft else first


def draft(bands: Bands, y: Array, noise: Array) -> Learned:
    """Find the mother in a rough estimate, and the sources in what she leaves."""
    rough = _alike_in_all_leads(bands, y, noise, bands.first_guess(), _ROUGH_ROUNDS)
    posterior = _rough_estimate(rough, y)
    is_long_enough = len(y) * bands.size >= SHORTEST_FOR_BEATS_S * bands.rate_hz
    templates = _maternal_templates(posterior) if is_long_enough else None
    if templates is None:
        # Under much noise, she shows only once there are sources and envelopes.
        posterior = Posterior(observe(_unmixed(posterior, y, noise), y))
        without_her = Learned(rough, posterior.prior, NO_BEATS, posterior)
        if not is_long_enough:
            return without_her
        posterior = posterior.sharpened()
        templates = _maternal_templates(posterior)
        if templates is None:
            return without_her

    beats = templates.locate(posterior.signal().reshape(-1, y.shape[2]))
    deviations = np.tile(FIRST_DEVIATIONS[:, None], (len(templates.each), 1, y.shape[2]))
    prior = replace(rough, templates=templates, deviations=deviations)
    posterior = Posterior(observe(prior, y, beats), teach=True)
    mother = posterior.improved_mother()
    assert mother.deviations is not None
    deviations = np.tile(np.median(mother.deviations, axis=2, keepdims=True), y.shape[2])
    prior = replace(
        _unmixed(posterior, y, noise), templates=mother.templates, deviations=deviations
    )
    return Learned(rough, prior, posterior.improved_beats(), posterior, is_draft=True)


def refined(rough: Prior, prior: Prior, y: Array, noise: Array, is_draft: bool) -> Learned:
    """Improve priors that were learned, with her templates, from earlier windows.

    Unless those are a draft, they are replaced if they miss a shape or too many beats.
    """
    assert prior.templates
    assert prior.deviations is not None
    rough = _alike_in_all_leads(rough.bands, y, noise, rough.spectra[0], _LATER_ROUNDS)
    x, rate_hz = np.concatenate(list(_rough_estimate(rough, y).signal())), rough.bands.rate_hz
    beats, kinds = prior.templates.locate(x), [] if is_draft else beat_kinds(x, rate_hz)
    is_outdated = len(kinds) > len(prior.templates.each)
    is_outdated |= len(beats.places) < _STILL_FITTING * sum(map(len, kinds))
    if is_outdated:
        templates = Templates.averaged(x, kinds, rate_hz)
        deviations = np.tile(prior.deviations[0], (len(kinds), 1, 1))
        prior = replace(prior, templates=templates, deviations=deviations)
        beats = templates.locate(x)
    return replace(_improved(rough, replace(prior, noise=noise), beats, y), is_draft=is_outdated)


def _rough_estimate(rough: Prior, y: Array) -> Posterior:
    posterior = Posterior(observe(rough, y))
    return posterior.sharpened() if share_of_rows(rough.bands, y) < FEWEST_ROWS else posterior


def share_of_rows(bands: Bands, y: Array) -> float:
    """The rows that are not lost, or left unsent, throughout, as a share of the samples."""
    return float(np.sum(~np.isnan(y).all(axis=(0, 2)))) / bands.size


def _improved(rough: Prior, prior: Prior, beats: MaternalBeats, y: Array) -> Learned:
    """One more round on her templates and beats, the unmixing and the spectra."""
    posterior = Posterior(observe(prior, y, beats), teach=True)
    unmixing = improved_unmixing(prior.unmixing, posterior.mean_scatter())
    prior = replace(posterior.improved_mother(), unmixing=unmixing)
    prior = _with_own_spectra(prior, _without_mother(posterior, y), _LATER_ROUNDS)
    return Learned(rough, prior, posterior.improved_beats(), posterior)


def _maternal_templates(posterior: Posterior) -> Templates | None:
    x, rate_hz = np.concatenate(list(posterior.signal())), posterior.prior.bands.rate_hz
    clean = in_ecg_band(x, rate_hz)
    kinds = beat_kinds(clean, rate_hz)
    # With one shape, her rhythm finds also the beats that noise has made unlike the others.
    if len(kinds) < 2 and is_heartbeat(clean, beats := maternal_beats(clean, rate_hz), rate_hz):
        kinds = [beats]
    return Templates.averaged(x, kinds, rate_hz) if kinds else None


def _without_mother(posterior: Posterior, y: Array) -> Array:
    """y without her beats. A row that only some leads lack is completed from the estimate."""
    phi, lost = posterior.prior.bands.sensing.phi, np.isnan(y)
    rest = y - phi @ posterior.mother
    partly = lost & ~lost.all(axis=2, keepdims=True)
    return np.where(partly, phi @ posterior.rest, rest) if partly.any() else rest


def _alike_in_all_leads(
    bands: Bands, y: Array, noise: Array, spectrum: Array, rounds: int
) -> Prior:
    """The prior in which the leads are independent and differ only in their size."""
    y = bands.sensing.centred(y)[0]
    power = np.median(np.nanmean(y**2, axis=1), axis=0)
    scale = np.sqrt(np.maximum(power, 1e-12 * power.max() + 1e-30))
    every_lead = (y / scale).transpose(0, 2, 1).reshape(-1, y.shape[1])
    share = float(np.min(noise / scale**2))  # The same in all, so that one factorization serves.
    spectrum = learn_spectrum(bands, every_lead, spectrum, rounds, share)
    spectra = np.tile(spectrum, (len(scale), 1))
    return Prior(bands, np.diag(1 / scale), spectra, share * scale**2)


def _unmixed(posterior: Posterior, y: Array, noise: Array) -> Prior:
    prior = posterior.prior
    weights = np.sqrt(trust(posterior.misfit).min(axis=1))
    unmixing = first_unmixing(posterior.rest, weights, prior.bands.rate_hz)
    prior = replace(prior, unmixing=unmixing, noise=noise)
    return _with_own_spectra(prior, _without_mother(posterior, y), _FIRST_ROUNDS)


def _with_own_spectra(prior: Prior, y: Array, rounds: int) -> Prior:
    sources = (prior.bands.sensing.centred(y)[0] @ prior.unmixing).transpose(2, 0, 1)
    spectra = [
        learn_spectrum(prior.bands, source, spectrum, rounds, noise)
        if np.nanmean(source**2) > _SILENT
        else spectrum
        for source, spectrum, noise in zip(sources, prior.spectra, prior.source_noise, strict=True)
    ]
    return replace(prior, spectra=np.array(spectra))
