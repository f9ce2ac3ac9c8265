"""Ray-traces the city sites on which localization through a map is measured.

    pip install sionna-rt    # 2.2, in an environment of its own; it needs LLVM 19
    python tests/cities/trace.py FOLDER

The scenes are Sionna RT's own (NVIDIA, Apache-2.0; buildings © OpenStreetMap contributors, ODbL).
Each site gives one .npz file, for three tilted stations and 40 devices at 28 GHz. The first station
sees 20 of the devices, and reaches the other 20 by reflections alone.

    station_m, station_rad, device_m, device_rad   positions, and (orientation, tilt, roll)
    toa_s, bounces          (device, station, path), strongest first and padded with zeros
    at_station, at_device   (…, 3) unit vectors in the world frame, pointing away from each array
    gain                    (…, device's V or H, station's V or H), with TR 38.901 station elements
    walls                   rows of x1, y1, x2, y2, top: the upright faces that reach the ground
    floor_m, ceiling_m, carrier_hz
"""

import sys
from pathlib import Path

import mitsuba as mi
import numpy as np
from sionna import rt

CARRIER_HZ = 28e9
# Sionna's scene, and the first station's rough place and its orientation.
SITES = {
    "etoile": ("etoile", (95.0, 15.0), 0.1),
    "florence_cathedral": ("florence", (-45.0, -65.0), 0.3),
    "florence_square": ("florence", (-95.0, -215.0), 1.0),
}
CLEAR, BLOCKED, PATHS = 20, 20, 25
RANGE_M, MAPPED_M = (15, 90), 250
RAYS = 300_000


def hits(scene, origins, directions, lengths):
    origins, directions = (np.array(a, float) for a in np.broadcast_arrays(origins, directions))
    rays = mi.Ray3f(mi.Point3f(origins.T.copy()), mi.Vector3f(directions.T.copy()))
    rays.maxt = mi.Float(np.broadcast_to(lengths, len(origins)).astype(float))
    return scene.mi_scene.ray_test(rays).numpy()


def outdoors(scene, points):
    """The points that are under the open sky, and a metre or more from any wall."""
    covered = hits(scene, points, (0, 0, 1), 1e3)
    for angle in np.arange(8) * np.pi / 4:
        covered |= hits(scene, points, (np.cos(angle), np.sin(angle), 0), 1.0)
    return points[~covered]


def sees(scene, station, points):
    distances = np.linalg.norm(points - station, axis=1)
    return ~hits(scene, station, (points - station) / distances[:, None], distances)


def scatter(rng, centre, radii, bearings, heights, count):
    offsets = rng.uniform(*radii, count) * np.exp(1j * rng.uniform(*bearings, count))
    x, y = centre[0] + offsets.real, centre[1] + offsets.imag
    return np.column_stack([x, y, rng.uniform(*heights, count)])


def trace(scene, stations, devices):
    """Each argument is a pair of positions and angles. Axes are (device, station, path, …)."""
    for name in [*scene.transmitters, *scene.receivers]:
        scene.remove(name)
    for kind, (positions, angles) in ((rt.Transmitter, stations), (rt.Receiver, devices)):
        for number, pose in enumerate(zip(positions.tolist(), angles.tolist(), strict=True)):
            scene.add(kind(f"{kind.__name__}{number}", position=pose[0], orientation=pose[1]))
    paths = rt.PathSolver()(scene, max_depth=3, samples_per_src=RAYS, refraction=False)
    valid, toa_s = paths.valid.numpy(), paths.tau.numpy().astype(float)
    gain = (paths.a[0].numpy() + 1j * paths.a[1].numpy()).transpose(0, 2, 4, 1, 3)
    gain = gain * np.exp(-2j * np.pi * CARRIER_HZ * toa_s)[..., None, None]

    def directions(zenith, azimuth):
        zenith, azimuth = zenith.numpy(), azimuth.numpy()
        level = np.sin(zenith)
        return np.stack([level * np.cos(azimuth), level * np.sin(azimuth), np.cos(zenith)], -1)

    fields = {
        "toa_s": toa_s,
        "gain": gain.astype(np.complex64),
        "at_station": directions(paths.theta_t, paths.phi_t),
        "at_device": directions(paths.theta_r, paths.phi_r),
        "bounces": (paths.interactions.numpy() != 0).sum(axis=0).astype(np.int8),
    }
    powers = np.where(valid, (abs(gain) ** 2).sum(axis=(-2, -1)), 0)
    kept = {}
    for name, values in fields.items():
        kept[name] = np.zeros((*valid.shape[:2], PATHS, *values.shape[3:]), values.dtype)
        for link in np.ndindex(valid.shape[:2]):
            strongest = np.argsort(-powers[link])[: min(PATHS, np.count_nonzero(powers[link]))]
            kept[name][link][: len(strongest)] = values[link][strongest]
    return kept


def walls(scene, centre):
    """Upright triangles that stand on one line in plan make one wall."""
    spans = {}
    for thing in scene.objects.values():
        vertices = thing.mi_mesh.vertex_positions_buffer().numpy().reshape(-1, 3).astype(float)
        for triangle in vertices[thing.mi_mesh.faces_buffer().numpy().reshape(-1, 3)]:
            ends = tuple(sorted(set(map(tuple, triangle[:, :2].round(3).tolist()))))
            if len(ends) == 2 and np.hypot(*np.subtract(ends[0], centre)) < MAPPED_M:
                spans.setdefault(ends, []).extend(triangle[:, 2])
    return np.array([(*a, *b, max(z)) for (a, b), z in spans.items() if min(z) < 1 < max(z)])


def site(name, place, facing, rng):
    scene = rt.load_scene(getattr(rt.scene, name))
    scene.frequency = CARRIER_HZ
    scene.tx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="tr38901", polarization="VH")
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="VH")

    def mounted(orientations):
        rolls = rng.uniform(-0.05, 0.05, len(orientations))
        return np.column_stack([orientations, np.full_like(rolls, np.radians(10)), rolls])

    around = -np.pi, np.pi
    first = outdoors(scene, scatter(rng, place, (0, 15), around, (8, 11), 200))[:1]
    first_angles = mounted([facing])
    spots = scatter(rng, first[0], RANGE_M, (facing - 1.1, facing + 1.1), (1, 1.8), 2000)
    spots = outdoors(scene, spots)
    clear = sees(scene, first[0], spots)
    hidden = spots[~clear][:150]
    reached = trace(scene, (first, first_angles), (hidden, 0 * hidden))["toa_s"].any(axis=(1, 2))
    devices = np.concatenate([spots[clear][:CLEAR], hidden[reached][:BLOCKED]])
    device_angles = rng.uniform(-1, 1, devices.shape) * (np.pi, 0.5, 0.5)

    # Each further station is the one that sees most devices, among those well away from the others.
    stations, middle = first, devices.mean(axis=0)
    masts = outdoors(scene, scatter(rng, middle, (30, 60), around, (8, 11), 200))
    for _ in range(2):
        masts = masts[np.linalg.norm(masts - stations[-1], axis=1) > 30]
        best = max(masts, key=lambda mast: sees(scene, mast, devices).sum())
        stations = np.vstack([stations, best])
    east, north, _ = (middle - stations[1:]).T
    station_angles = np.vstack([first_angles, mounted(np.arctan2(north, east))])
    return {
        "carrier_hz": CARRIER_HZ,
        "station_m": stations,
        "station_rad": station_angles,
        "device_m": devices,
        "device_rad": device_angles,
        "walls": walls(scene, first[0, :2]),
        "floor_m": 0.0,
        "ceiling_m": np.inf,
        **trace(scene, (stations, station_angles), (devices, device_angles)),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    for seed, (label, where) in enumerate(SITES.items()):
        traced = site(*where, np.random.default_rng(seed))
        np.savez_compressed(folder / f"{label}.npz", **traced)
        print(f"{label}: {len(traced['device_m'])} devices, {len(traced['walls'])} walls")
