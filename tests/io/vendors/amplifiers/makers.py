"""Small simulated files, written byte by byte from the formats' descriptions."""

import struct
from datetime import datetime, timedelta

import numpy as np


def walk(channels, length, seed=0, step=20):
    """Whole numbers that wander as a signal does."""
    steps = np.random.default_rng(seed).integers(-step, step + 1, (channels, length))
    return steps.cumsum(axis=1)


def patched(size, *fields):
    """So many zero bytes, with (offset, layout, values...) packed into them."""
    content = bytearray(size)
    for offset, layout, *values in fields:
        struct.pack_into(layout, content, offset, *values)
    return bytes(content)


def cut(file, count):
    file.write_bytes(file.read_bytes()[:-count])


def gdf(file, signals, seconds, events=(), version="2.20", mode=3, extra=0, event_rate=0):
    """`signals` are (label, unit, type, numbers), of which one step is 0.5 units, in 1 s records.

    `events` are (sample, code, length, seconds on the clock).
    """
    count, old, day = len(signals), version < "1.9", 2**32
    head = patched(
        256,
        (0, "8s", f"GDF {version}".encode()),
        (168, "<Q", 0 if old else 730000 * day),
        (184, "<q", 256 * (count + 1)) if old else (184, "<H", count + 1 + extra),
        (236, "<q", seconds),
        (244, "<d", 1.0) if version > "2.20" else (244, "<II", 1, 1),
        (252, "<H", count),
    )
    codes = {"uV": 4275, "mV": 4274, "nV": 4276}
    head += b"".join(x[0].encode().ljust(16) for x in signals) + bytes(80 * count)
    head += b"".join(x[1].encode().ljust(8 if old else 6) for x in signals)
    head += b"" if old else b"".join(struct.pack("<H", codes.get(x[1], 0)) for x in signals)
    for limit, layout in (-15000, "d"), (15000, "d"), *[(x, "dq"[old]) for x in (-30000, 30000)]:
        head += struct.pack(f"<{layout}", limit) * count
    head += bytes(80 * count) + b"".join(struct.pack("<I", len(x[3]) // seconds) for x in signals)
    head += b"".join(struct.pack("<I", x[2]) for x in signals) + bytes(32 * count + 256 * extra)

    def stored(kind, numbers):
        if kind == 279:
            return b"".join(int(x).to_bytes(3, "little", signed=True) for x in numbers)
        return numbers.astype({3: "<i2", 5: "<i4", 16: "<f4"}[kind]).tobytes()

    body = b"".join(
        stored(kind, np.split(numbers, seconds)[second])
        for second in range(seconds)
        for _, _, kind, numbers in signals
    )
    samples, kinds, lengths, clocks = np.reshape(events, (-1, 4)).T
    table = bytes([mode]) + (event_rate if old else len(events)).to_bytes(3, "little")
    table += struct.pack("<I", len(events)) if old else struct.pack("<f", event_rate)
    table += (samples + 1).astype("<u4").tobytes() + kinds.astype("<u2").tobytes()
    table += bytes(2 * len(events)) + lengths.astype("<u4").tobytes() if mode & 2 else b""
    table += ((730000 + clocks / 86400) * day).astype("<u8").tobytes() if mode & 4 else b""
    file.write_bytes(head + body + table)
    return file


def neuroscan(file, numbers, size, events=(), stated=None, run=0, footer=b"", bad=()):
    """One step is 0.5 uV, from a baseline of 3. `events` are (sample, code, flags)."""
    count, length = numbers.shape
    first = 900 + 75 * count
    blocks = np.split(numbers, length // run, axis=1) if run else [numbers.T]
    body = b"".join(block.astype(f"<i{size}").tobytes() for block in blocks) + footer
    head = patched(
        900,
        (0, "12s", b"Version 3.0"),
        (370, "<H4xH", count, 250),
        (864, "<i", length if stated is None else stated),
        (886, "<i4xi", first + len(body), run * size or 1),
    )
    for k in range(count):
        fields = (
            (14, "B", k in bad),
            (19, "<2f", k, k * k),
            (47, "<h", 3),
            (59, "<f", 102.4),
            (71, "<f", 1),
        )
        head += patched(75, (0, "10s", f"C{k + 1}".encode()), *fields)
    table = struct.pack("<Bii", 2, 19 * len(events), 0)
    for sample, code, flags in events:
        table += struct.pack("<HBBi11x", code, 0, flags, first + sample * count * size)
    file.write_bytes(head + body + table)
    return file


def nihon(file, blocks, inputs, log=()):
    """`blocks` are (time as YYMMDDhhmmss, numbers) at 100 Hz, and `log` (whole seconds, text)."""
    device = b"EEG-1100C V01.00"
    bodies = [
        patched(39, (0, "B", 1), (20, "<6sHI6xB", bytes.fromhex(time), 100, len(x.T) // 10, len(x)))
        + b"".join(patched(10, (0, "B", k)) for k in inputs)
        + np.vstack([x + 2**15, np.zeros(len(x.T))]).T.astype("<u2").tobytes()
        for time, x in blocks
    ]
    offsets = np.cumsum([0x17FE, *map(len, bodies[:-1])])
    head = patched(
        0x17FE,
        (0, "16s", device),
        (129, "<16sBI", device, 1, 0x400),
        (0x411, "B", len(blocks)),
        *[(0x412 + 20 * k, "<I", offset) for k, offset in enumerate(offsets)],
    )
    file.write_bytes(head + b"".join(bodies))
    entries = b"".join(
        patched(45, (0, "20s6s", text.encode(), f"{second:06}".encode())) for second, text in log
    )
    head = patched(0x414, (0, "16s", device), (145, "<BI", 1, 0x400), (0x412, "B", len(log)))
    file.with_suffix(".log").write_bytes(head + entries)
    file.with_suffix(".21e").write_text("[ELECTRODE]\n0016=FZ\n0027=EKG\n")
    return file


def persyst(file, numbers, labels, times=(), comments=(), header=0):
    """One step is 0.25 uV, at 200 Hz."""
    file.with_suffix(".dat").write_bytes(bytes(header) + numbers.T.astype("<i4").tobytes())
    lines = [
        *("[FileInfo]", f"File={file.stem}.dat", "FileType=Interleaved", "SamplingRate=200"),
        *(f"HeaderLength={header}", "Calibration=0.25", f"WaveformCount={len(labels)}"),
        *("DataType=7", "[Patient]", "Sex=", "Hand=", "BirthDate=01/02/80", "TestDate=2020.01.02"),
        *("TestTime=23:59:58", "[ChannelMap]", *(f"{x}={k}" for k, x in enumerate(labels, 1))),
        *("[SampleTimes]", *times, "[Comments]", *comments),
    ]
    file.write_text("\n".join(lines), newline="\r\n")
    return file


def curry(file, trials, offset=0, events=(), old=False, text=False, order="SAMP", **fields):
    """Trial x (C3, C4, Trigger) x time at 500 Hz. `events` are (sample, code)."""
    fields = {
        "FileVersion": 900,
        "DataByteOrder": "INTEL",
        "DataSampOrder": order,
        "DataFormat": "ASCII" if text else 6,
        "NumSamples": trials.shape[2],
        "NumTrials": len(trials),
        "NumChannels": 3,
        "SampleTimeUsec": 2000,
        "SampleFreqHz": 500,
        "TriggerOffsetUsec": offset,
    } | fields

    def section(name, **values):
        return (
            f"{name} START\n"
            + "".join(f" {k} = {x}\n" for k, x in values.items())
            + f"{name} END\n"
        )

    def listed(name, rows):
        rows = "".join(f"{row}\n" for row in rows)
        return section(name) + f"{name} START_LIST\t# Do not edit!\n{rows}{name} END_LIST\n"

    header = section("DATA_PARAMETERS", **fields)
    header += section("DEVICE_PARAMETERS", DataUnit="mV", NumChanThisGroup=2)
    header += section("DEVICE_PARAMETERS_OTHERS", DataUnit="uV", NumChanThisGroup=1)
    header += listed("EPOCH_LABELS", [f"tone {k}" for k in range(len(trials))])
    labels = listed("LABELS", ["C3", "C4"]) + listed("LABELS_OTHERS", ["Trigger"])
    marks = listed("NUMBER_LIST", [f"{k} 0 {code} -1 {k} {k} 0 0 0 0 0" for k, code in events])
    parts = {".dap": header, ".rs3": labels, ".cef": marks}
    for ending, content in (
        parts if old else {".cdt.dpo": header + labels, ".cdt.ceo": marks}
    ).items():
        file.with_suffix(ending).write_text(content)
    rows = np.vstack(trials if order == "CHAN" else trials.transpose(0, 2, 1))
    np.savetxt(file, rows) if text else rows.astype("<f4").tofile(file)
    return file


def egi_raw(file, numbers, codes, version=4, bits=0, span=0, categories=()):
    """At 250 Hz. The last rows of `numbers` belong to `codes`. Segments come first in them."""
    dtype, count = {2: ">i2", 4: ">f4"}[version & 6], numbers.shape[-2] - len(codes)
    content = struct.pack(">i6hi5h", version, 2020, 1, 2, 3, 4, 5, 0, 250, count, 1, bits, span)
    if version % 2:
        names = sorted(set(categories))
        content += struct.pack(">h", len(names)) + b"".join(
            bytes([len(x)]) + x.encode() for x in names
        )
        content += (
            struct.pack(">hih", len(numbers), numbers.shape[2], len(codes))
            + "".join(codes).encode()
        )
        for name, segment in zip(categories, numbers, strict=True):
            content += (
                struct.pack(">hi", names.index(name) + 1, 0) + segment.T.astype(dtype).tobytes()
            )
    else:
        content += struct.pack(">ih", numbers.shape[1], len(codes)) + "".join(codes).encode()
        content += numbers.T.astype(dtype).tobytes()
    file.write_bytes(content)
    return file


def mff(folder, blocks, pause=0, events=(), categories=None, pns=None):
    """Blocks of 33 channels at 250 Hz, `pause` seconds apart, as mffpy writes them."""
    import mffpy
    from mffpy.bin_writer import BinWriter

    began = datetime.fromisoformat("2020-01-02T03:04:05.000006+01:00")
    writer = mffpy.Writer(str(folder))
    writer.addxml("fileInfo", recordTime=began)
    writer.add_coordinates_and_sensor_layout("HydroCel GSN 32 1.0")
    for kind, own in ("EEG", blocks), ("PNSData", pns):
        if own is not None:
            signal = BinWriter(250, kind)
            for k, block in enumerate(own):
                signal.add_block(block.astype(np.float32), offset_us=pause * 10**6 if k else None)
            writer.addbin(signal)
    if pns is not None:
        sensors = {
            k: {"name": x, "number": k, "unit": unit}
            for k, (x, unit) in enumerate([("ECG", "uV"), ("Chest", "mV")])
        }
        writer.addxml("PNSSet", name="set", amp_series="400", sensors=sensors)
    if categories:
        writer.addxml("categories", categories=categories)
    rows = [
        {"beginTime": began + timedelta(seconds=t), "duration": 4000, "code": x} for t, x in events
    ]
    writer.addxml("eventTrack", name="track", trackType="EVNT", events=rows)
    writer.write()
    return folder


def ctf(folder, trials, kinds, before=0, markers=()):
    """Trial x channel x time at 100 Hz, with a step of 1/8. `kinds` maps labels to types."""
    folder.mkdir()
    count, _, each = trials.shape
    head = patched(
        1846, (0, "8s", b"MEG42RS"), (1288, ">ih2xd8xh2xi", each, len(kinds), 100, count, before)
    )
    head += b"".join(label.encode().ljust(32, b"\0") for label in kinds)
    head += b"".join(patched(1328, (0, ">h6xdd", kind, 2, 4)) for kind in kinds.values())
    (folder / "run.res4").write_bytes(head + bytes(2))
    (folder / "run.meg4").write_bytes(b"MEG41CP\0" + trials[:-1].astype(">i4").tobytes())
    (folder / "run.1_meg4").write_bytes(b"MEG41CP\0" + trials[-1].astype(">i4").tobytes())
    text = "NUMBER OF MARKERS:\n2\n\n\n"
    for name, rows in ("unused", ()), ("tone", markers):
        text += f"NAME:\n{name}\nCOMMENT:\n\nNUMBER OF SAMPLES:\n{len(rows)}\nLIST OF SAMPLES:\n"
        text += "TRIAL NUMBER\t\tTIME FROM SYNC POINT (in seconds)\n"
        text += "".join(f"     {trial:+}\t\t\t   {time:+}\n" for trial, time in rows) + "\n\n"
    (folder / "MarkerFile.mrk").write_text(text)
    return folder


def kit(file, numbers, mode=1, each=0, before=0):
    """Two gradiometers, a reference and a trigger line at 1000 Hz, with 2**16 steps in 10 V."""
    length = numbers.shape[1]
    system = patched(
        800, (0, "<3i", 2, 4, 34), (268, "<i", 4), (564, "<i", 10), (716, "<d3i", 10, 0, 16, 16)
    )
    sensors = [
        patched(100, (0, "<i5d", kind, 0.1, 0.02 * k, 0.05, 90, 0))
        for k, kind in enumerate([2, 2, 0x101])
    ]
    counts = (length, length, 0, 0) if mode == 1 else (each, before, 40, length // each)
    parts = {
        1: system,
        4: b"".join(sensors) + patched(100, (0, "<i", -1)),
        5: struct.pack("<2d", 0, 1e-9) * 4,
        7: bytes(4),
        8: struct.pack("<id4i", mode, 1000, *counts),
        9: numbers.T.astype("<i2").tobytes(),
    }
    offsets = np.cumsum([512, *map(len, parts.values())])[:-1]
    entries = [(16 * k, "<I3i", x, 100, 1, 1) for k, x in zip(parts, offsets, strict=True)]
    file.write_bytes(patched(512, (0, "<I3i", 0, 16, 32, 32), *entries) + b"".join(parts.values()))
    return file


def xdf(file, *streams):
    """Each stream is a dict of name, type, rate, stamps, values, and maybe offset and channels."""

    def chunk(tag, number, content):
        return struct.pack("<BIHI", 4, len(content) + 6, tag, number) + content

    heads, bodies = b"", []
    for number, stream in enumerate(streams, 1):
        values, stamps, offset = stream["values"], stream["stamps"], stream.get("offset", 0)
        text = isinstance(values, list)
        described = "".join(
            f"<channel><label>{x}</label><unit>{unit}</unit><type>{kind}</type></channel>"
            for x, unit, kind in stream.get("channels", ())
        )
        header = (
            f"<info><name>{stream['name']}</name><type>{stream['type']}</type>"
            f"<channel_count>{1 if text else len(values)}</channel_count>"
            f"<nominal_srate>{stream['rate']}</nominal_srate>"
            f"<channel_format>{'string' if text else 'float32'}</channel_format>"
            f"<desc><channels>{described}</channels></desc></info>"
        )
        heads += chunk(2, number, header.encode())
        heads += b"".join(chunk(4, number, struct.pack("<2d", t, offset)) for t in (0, 5, 10))
        rows = (
            [bytes([1, len(x)]) + x.encode() for x in values]
            if text
            else [x.tobytes() for x in values.T.astype("<f4")]
        )
        implied = np.isclose(np.diff(stamps, prepend=-1) * stream["rate"], 1, rtol=0, atol=1e-9)
        rows = [
            (b"\0" if skip else struct.pack("<Bd", 8, stamp - offset)) + row
            for stamp, skip, row in zip(stamps, implied, rows, strict=True)
        ]
        parts = [rows[k : k + 37] for k in range(0, len(rows), 37)]
        bodies += [chunk(3, number, bytes([1, len(x)]) + b"".join(x)) for x in parts]
    file.write_bytes(b"XDF:" + heads + b"".join(bodies))
    return file
