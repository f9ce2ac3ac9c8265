"""Inner products of atoms and their derivatives: with each other, and with the samples.

They are made from the atoms' three short factors, so no atom is formed at the size of the samples.
"""

from __future__ import annotations

import numpy as np

from anmloc.model.blocks import ALL, blocks
from anmloc.model.numerics import Complexes, Integers, Reals, inner
from anmloc.model.sounding import Factors, Sounding

# One pass over the samples serves this many blocks' worth of planes of all antennas.
_PLANE_BLOCKS = 16


def gram(sounding: Sounding, atoms: Factors) -> Complexes:
    """(looks, K, K): ⟨x_i, x_j⟩ of the atoms' samples. Looks that are alike share one."""
    return _gram(sounding, Factors(*(each[:, None] for each in atoms)), np.zeros((3, 1), int))


def derivative_gram(sounding: Sounding, derived: Factors) -> Complexes:
    """`gram` of the K atoms of `with_derivatives`, then of their derivatives by each frequency."""
    return _gram(sounding, derived, sounding.derivative_variants)


def correlate(variants: Factors, matched: Complexes) -> Complexes:
    """⟨x, samples⟩ from `Sounding.match`, for each combination x of an atom's factors' variants.

    The result is (K, delay variants, looks, rx variants, tx variants).
    """
    delay, rx, tx = (factor.conj().astype(matched.dtype, copy=False) for factor in variants)
    flat, parts = matched.reshape(len(matched), -1), []
    for some in blocks(len(delay), delay.shape[1] * flat.shape[1], _PLANE_BLOCKS):
        planes = delay[some].reshape(-1, len(flat)) @ flat
        planes = planes.reshape(-1, delay.shape[1], *matched.shape[1:])
        parts.append(beamform(planes, rx[some], tx[some]))
    return np.concatenate(parts)


def beamform(planes: Complexes, rx: Complexes, tx: Complexes) -> Complexes:
    """From (K, V, looks, Nr, Nt) and weights (K, A, Nr) and (K, B, Nt) to (K, V, looks, A, B)."""
    lines = planes.reshape(len(planes), -1, tx.shape[2]) @ tx.mT
    beams: Complexes = rx[:, None, None] @ lines.reshape(*planes.shape[:4], tx.shape[1])
    return beams


def path_energies(sounding: Sounding, frequencies: Reals, gains: Complexes) -> Reals:
    """(K,): each path's own, over all samples."""
    squared_norms = gram(sounding, sounding.factors(frequencies)).diagonal(0, 1, 2).real
    energies: Reals = (squared_norms * abs(gains) ** 2).sum(axis=0)
    return energies


def _gram(sounding: Sounding, atoms: Factors, variants: Integers) -> Complexes:
    """Of all K atoms for each column of `variants`, which picks a variant of each factor."""
    atoms = atoms._replace(delay=sounding.over_band(atoms.delay))
    count = len(atoms.delay)
    rows = (variants[:, :, None] + np.zeros(count, int)).reshape(3, -1)
    rows += np.tile(np.arange(count), variants.shape[1]) * [[each.shape[1]] for each in atoms]
    flat = Factors(*(each.reshape(-1, each.shape[2]) for each in atoms))
    if sounding.combiners is None and not sounding.rx.varies_over_band:
        return sounding.by_look(_separable(sounding, flat, rows))
    each_row = Factors(*(factor[own] for factor, own in zip(flat, rows, strict=True)))
    if sounding.rx.varies_over_band:
        return sounding.by_look(_by_subcarrier(sounding, each_row))
    return _by_symbol(sounding, each_row)[None]


def _separable(sounding: Sounding, factors: Factors, rows: Integers) -> Complexes:
    """The product of what the receiver hears and what is sent. Each distinct factor is met once."""
    delay, rx, tx = rows
    heard = _spread(inner(sounding.rx.weigh(factors.rx)), rx)
    if not sounding.transmitter.varies_over_band:
        heard *= _spread(inner(factors.delay), delay)
        return heard * _spread(inner(sounding.transmitter.send(factors.tx)[:, :, 0]), tx)
    _, first, places = np.unique(delay * len(factors.tx) + tx, True, True)
    pairs = Factors(factors.delay[delay[first]], factors.rx, factors.tx[tx[first]])
    carried = (sounding.carry(pairs, block) for block in sounding.subcarrier_blocks(len(first)))
    sent = sum(inner(each.reshape(len(each), len(first), -1)) for each in carried)
    return heard * _spread(np.asarray(sent), places)


def _spread(matrices: Complexes, rows: Integers) -> Complexes:
    return matrices.take(rows, -1).take(rows, -2)


def _by_symbol(sounding: Sounding, atoms: Factors) -> Complexes:
    """Combiners differ from symbol to symbol, so the product holds for each symbol alone."""
    count, (subcarriers, chains, symbols) = len(atoms.delay), sounding.sample_shape
    varies, rx = sounding.transmitter.varies_over_band, sounding.rx.weigh(atoms.rx)[0, 0]
    widest = max(chains, count, subcarriers) if varies else chains
    total = np.zeros((count, count), complex)
    for block in sounding.blocks(symbols, count * widest):
        heard = sounding.receiver.combine(rx, block)
        if varies:
            sent = sounding.carry(atoms, ALL, block)[0].transpose(2, 0, 1)
            total += (inner(sent) * inner(heard.transpose(2, 0, 1))).sum(axis=0)
        else:
            heard *= sounding.transmitter.send(atoms.tx, ALL, block)[0]
            total += inner(heard.reshape(count, -1))
    return total if varies else total * inner(atoms.delay)


def _by_subcarrier(sounding: Sounding, atoms: Factors) -> Complexes:
    """The receive antennas' response differs over the band."""
    count, (subcarriers, chains, symbols) = len(atoms.delay), sounding.sample_shape
    total = np.zeros((sounding.rx.looks, sounding.tx.looks, count, count), complex)
    widest = max(count, chains, symbols) if sounding.combiners is None else chains * symbols
    for block in sounding.blocks(subcarriers, sounding.looks * count * widest):
        rx, sent = sounding.rx.weigh(atoms.rx, block), sounding.carry(atoms, block).swapaxes(1, 2)
        if sounding.combiners is None:
            total += (inner(rx)[:, None] * inner(sent)).sum(axis=2)
        else:
            samples = sounding.receiver.combine(rx[0]) * sent[0, :, :, None]
            total += inner(samples.swapaxes(0, 1).reshape(count, -1))
    return total
