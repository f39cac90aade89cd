"""The makers' own layouts, each written as its manual or source describes it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.sample_files import known_eeg, load_text, refusal, samples_of, table_text

ROWS = 1500
N = np.arange(ROWS)
EEG = known_eeg(ROWS, 128)
ZERO, BLANK = np.zeros(ROWS, int), np.full(ROWS, "", object)
LIGHT = 500 + 400 * np.sign(np.sin(N / 3.3)) + N % 3


def unix(fs):
    return (1.7e9 + N / fs).round(6)


def clock(fs, date=""):
    return [f"{date}12:{n // fs // 60:02}:{n / fs % 60:06.3f}" for n in N]


def at(rows, value, rest=BLANK):
    column = rest.astype(object)
    column[rows] = value
    return column


def bare(*columns, delimiter=","):
    return table_text(dict(enumerate(columns)), delimiter, header=False)


def check(recording, channels, fs, markers=None, scale=1):
    assert_allclose(samples_of(recording), scale * EEG[:channels])
    assert (recording.fs, len(recording.segments), recording.lost) == (fs, 1, 0)
    assert recording.marker_counts() == (markers or {})
    assert all(reason for _, reason in recording.left_out)


def test_every_brainflow_board_gives_its_electrodes_and_no_other_sensor(tmp_path):
    brainflow = pytest.importorskip("brainflow")
    wrong, seen = set(), set()
    for board in (board for board in brainflow.BoardIds if board.value >= -1):
        about = brainflow.BoardShim.get_board_descr(board.value)
        electrodes, fs = about.get("eeg_channels"), about["sampling_rate"]
        if not electrodes or (key := (about["num_rows"], *electrodes)) in seen:
            continue
        seen.add(key)
        rows = np.zeros((about["num_rows"], 400))
        for kind in ("analog", "emg", "ecg", "ppg", "gyro", "rotation"):
            rows[about.get(f"{kind}_channels", [])] = LIGHT[:400]
        rows[about.get("accel_channels", [])] = LIGHT[:400] / 2000
        rows[electrodes] = EEG[: len(electrodes), :400]
        rows[about["package_num_channel"]] = N[:400] % 256
        rows[about["timestamp_channel"]], rows[about["marker_channel"], 99] = unix(fs)[:400], 7
        recording = load_text(tmp_path, bare(*rows, delimiter="\t"))
        is_right = np.array_equal(samples_of(recording), rows[electrodes])
        if not (is_right and recording.marker_counts() == {"7": 1}):
            wrong.add("_".join(board.name.split("_")[:2]))
    # Their last channel is an ECG, which nothing in the file tells from a board of plain EEG.
    assert len(seen) > 20 and wrong <= {"SYNCHRONI_TRIO", "SYNCHRONI_OCTO"}


@pytest.mark.parametrize("has_header", [False, True])
def test_a_column_of_labels_after_a_boards_own_does_not_hide_the_board(tmp_path, has_header):
    board = N % 256, *EEG[:8], *[ZERO] * 10, LIGHT, ZERO, ZERO, unix(250), ZERO
    columns = {str(n): column for n, column in enumerate(board)} | {"looking": N // 500 + 1}
    recording = load_text(tmp_path, table_text(columns, header=has_header))
    check(recording, 8, 250, {"1": 1, "2": 1, "3": 1})


def test_a_table_of_eeg_that_is_only_as_wide_as_a_board_keeps_its_channels(tmp_path):
    check(load_text(tmp_path, bare(N % 256, *EEG[:21], unix(250))), 21, 250)


@pytest.mark.parametrize("channels", [4, 8, 16])
@pytest.mark.parametrize("rest", ["", "aux", "accel", "accel time", "accel time unix"])
def test_an_old_openbci_file_keeps_every_channel(tmp_path, channels, rest):
    title = "%OpenBCI Raw EEG Data\n%\n%Sample Rate = 250.0 Hz\n%First Column = SampleIndex\n"
    others = {"aux": [LIGHT], "accel": [ZERO] * 3, "time": [clock(250)]}
    others["unix"] = [(1000 * unix(250)).round().astype(int)]
    columns = [column for kind in rest.split() for column in others[kind]]
    text = bare(N % 256, *EEG[:channels], *columns, delimiter=", ")
    check(load_text(tmp_path, title + text), channels, 250)


def test_a_new_openbci_file_with_a_photodiode_and_markers(tmp_path):
    title = "%OpenBCI Raw EXG Data\n%Number of channels = 8\n%Sample Rate = 250 Hz\n"
    columns = {"Sample Index": N % 256} | {f"EXG Channel {n}": EEG[n] for n in range(8)}
    columns |= {"Accel Channel 0": ZERO, "Not Used": ZERO, "Digital Channel 0 (D11)": N // 9 % 2}
    columns |= {"Analog Channel 0": LIGHT, "Timestamp": unix(250), "Marker Channel": at(9, 2, ZERO)}
    columns["Timestamp (Formatted)"] = clock(250, "2024-01-01 ")
    recording = load_text(tmp_path, title + table_text(columns, ", "))
    check(recording, 8, 250, {"2": 1})
    assert dict(recording.left_out)["Analog Channel 0"] == "an analog or digital input"
    assert len(recording.left_out) == len(columns) - 8


def test_an_sd_card_holds_signed_hexadecimal(tmp_path):
    counts = (EEG[:8] * 1000).round().astype(int)
    rows = [f"{n % 256:02X}," + ",".join(f"{v % 2**24:06X}" for v in counts[:, n]) for n in N]
    rows[10] += ",0010,FFF0,1F40"
    text = "\n".join(["%STOP AT", "0000A1B2", *rows, "%Total time mS:", "00001770", ""])
    check(load_text(tmp_path, text, fs=250), 8, 250, scale=1000)


@pytest.mark.parametrize("padding", ["", "," * 9])
def test_dsi_streamers_comments_are_no_header(tmp_path, padding):
    titles = ["Mains_Frequency_(Hz) =,60", "Sample_Frequency_(Hz) =,300", "Time =,12:11:12"]
    titles += ["Comments =,", "Channel_Number =,ch1,ch2,ch3,ch4,,,,,,"]
    columns = {"Time": (N / 300).round(4)} | dict(zip(["LE", "O1", "CM", "X3"], EEG, strict=False))
    columns |= {"Trigger": ZERO, "Time_Offset": ZERO, "ADC_Status": ZERO, "ADC_Sequence": N % 256}
    columns |= {"Event": ZERO, "Comments": BLANK}
    text = "".join(f"# {title}{padding}\n" for title in titles) + table_text(columns)
    check(load_text(tmp_path, text), 4, 300)


def test_emotivpro_gives_electrodes_and_the_markers_value(tmp_path):
    columns = {"Timestamp": unix(128), "OriginalTimestamp": unix(128), "EEG.Counter": N % 128}
    columns |= {"EEG.Interpolated": ZERO, "EEG.AF3": EEG[0], "EEG.O1": EEG[1], "EEG.RawCq": LIGHT}
    columns |= {"EEG.Battery": ZERO + 4, "MarkerIndex": at([9, 700], [1, 2])}
    columns |= {"MarkerType": at([9, 700], 1), "MarkerValueInt": at([9, 700], 7)}
    columns |= {"EEG.MarkerHardware": ZERO, "CQ.O1": ZERO + 4, "MOT.Q0": at(N[::4], 0.5)}
    columns |= {"PM.Focus.Scaled": at(N[::999], 0.4), "POW.O1.BetaL": at(N[::16], N[::16] / 7)}
    title = "title:a, start timestamp:1700000000.0, sampling rate:eeg_128;mot_32, samples:1500\n"
    check(load_text(tmp_path, title + table_text(columns)), 2, 128, {"7": 2})
    check(load_text(tmp_path, title + table_text(columns).lower()), 2, 128, {"7": 2})


def test_emotivs_testbench_names_its_columns_in_the_title(tmp_path):
    labels = "COUNTER INTERPOLATED AF3 O1 RAW_CQ GYROX MARKER SYNC TIME_STAMP_s TIME_STAMP_ms CQ_O1"
    title = f"title:a, recorded:21.11.17 16.17.43, sampling:128, subject:, labels:{labels}, chan:11"
    times = N // 128, N % 128 * 1000 // 128
    text = bare(N % 129, ZERO, *EEG[:2], LIGHT, LIGHT, at(9, 3, ZERO), ZERO, *times, ZERO + 4)
    check(load_text(tmp_path, f"{title}\n{text}"), 2, 128, {"3": 1})


def mind_monitor(fs):
    columns = {"TimeStamp": clock(fs, "2024-01-01 "), "Delta_TP9": N // 25 / 7}
    columns |= dict(
        zip(["RAW_TP9", "RAW_AF7", "RAW_AF8", "RAW_TP10", "AUX_RIGHT"], EEG, strict=False)
    )
    columns |= {"Mellow": LIGHT, "Heart_Rate": ZERO, "HeadBandOn": ZERO + 1, "Battery": ZERO + 80}
    head, *rows = table_text(columns).splitlines()
    for row, element in ((700, "/Marker/1"), (0, "/muse/event/connected MuseS-84AC")):
        rows.insert(row, f"{rows[row].split(',')[0]}{',' * len(columns)}{element}")
    return "\n".join([f"{head},Elements", *rows, ""])


def test_mind_monitors_event_rows_are_markers_and_no_gaps(tmp_path):
    recording = load_text(tmp_path, mind_monitor(256), markers={"/Marker/1": 12})
    check(recording, 5, 256, {"/marker/1": 1, "/muse/event/connected muses-84ac": 1})
    assert [trial.first for trial in recording.trials] == [700]
    assert "Interval to Constant" in refusal(tmp_path, mind_monitor(1), fs=256)


def test_museplayers_other_rows_are_no_samples(tmp_path):
    rows = []
    for n, time in enumerate(unix(220)):
        rows.append(f"{time}, /muse/eeg, {', '.join(map(str, EEG[:4, n]))}")
        rows += [f"{time}, /muse/acc, 1.0, 990.0, 3.0"] * (n % 4 == 0)
        rows += [f"{time}, /muse/eeg/quantization, 1, 1, 1, 1"] * (n % 16 == 0)
    check(load_text(tmp_path, "\n".join(rows)), 4, 220)


def test_openvibe_joins_events_on_one_sample_with_a_colon(tmp_path):
    columns = {"Time:256Hz": N / 256, "Epoch": N // 32, "Channel 1": EEG[0], "Oz": EEG[1]}
    columns |= {"Event Id": at([9, 700], ["33025:32779", "33025"])}
    columns |= {"Event Date": at([9, 700], ["0.035:0.035", "2.73"])}
    columns |= {"Event Duration": at([9, 700], ["0:0", "0"])}
    check(load_text(tmp_path, table_text(columns)), 2, 256, {"32779": 1, "33025": 2})
    damaged = table_text(columns).replace("\n0.0,", "\n#DIV/0!,")
    assert "Line 2 has '#DIV/0!'" in refusal(tmp_path, damaged)


def test_openvibes_old_writer_gives_the_rate_in_one_cell(tmp_path):
    columns = {"Time (s)": N / 512, "O1": EEG[0], "O2": EEG[1], "Sampling Rate": at(0, 512)}
    check(load_text(tmp_path, table_text(columns, ";")), 2, 512)


@pytest.mark.parametrize(("channels", "sensors"), [(8, 0), (8, 3), (20, 4), (32, 1)])
def test_enobio_writes_nanovolts_and_then_its_sensors(tmp_path, channels, sensors):
    nanovolts = (1000 * EEG[:channels]).round().astype(int)
    milliseconds = 1_700_000_000_000 + 2 * N
    text = bare(*nanovolts, *[LIGHT] * sensors, at(9, 4, ZERO), milliseconds, delimiter="\t")
    check(load_text(tmp_path, text), channels, 500, {"4": 1})


def test_the_unicorn_recorder_needs_no_header(tmp_path):
    check(load_text(tmp_path, bare(*EEG[:8], *[LIGHT] * 6, ZERO + 93, N + 1, ZERO + 1)), 8, 250)


@pytest.mark.parametrize("line", ["Min:0,EEG:{},Max:1023", "Min:0 EEG:{}\tMax:1023", ">EEG:{}"])
def test_the_arduino_plotters_labels_name_the_columns(tmp_path, line):
    text = "Ready\n" + "".join(line.format(value) + "\n" for value in EEG[0])
    check(load_text(tmp_path, text, fs=250), 1, 250)


def test_each_column_has_its_own_decimal_mark(tmp_path):
    commas = {f"O{n + 1}": [str(value).replace(".", ",") for value in EEG[n]] for n in range(2)}
    check(load_text(tmp_path, table_text({"time": unix(256)} | commas, ";")), 2, 256)
