"""Oscilloscopes' layouts, volts and WAV. Each record is 0, 2, −1 V, 1 ms apart from t = −1 ms."""

import numpy as np
import pytest
from scipy.io import wavfile

import fsi_dolfinx as fsi

PAIRS = "-1e-3,0\n0,2\n1e-3,-1\n"
LAYOUTS = {
    "LeCroy": "LECROYWR610Zi,60696,Waveform\nSegments,1,SegmentSize,3\n"
    "Segment,TrigTime,TimeSinceSegment1\n#1,01-Jan-2026 12:00:00,0\nTime,Ampl\n" + PAIRS,
    "Tektronix, above": "Model,MSO4104\nHorizontal Units,S,S\nSample Interval,1e-3,1e-3\n"
    "Record Length,3,3\nVertical Units,V,V\nLabel,,\nTIME,CH1\n" + PAIRS,
    "Tektronix, beside": '"Record Length",3,"Points",-1e-3,0\n"Sample Interval",1e-3,s,0,2\n'
    '"Trigger Point",1,"Samples",1e-3,-1\n',
    "Keysight": "x-axis,1\nsecond,Volt\n" + PAIRS,
    "Keysight, settings": "Revision:,0\nPoints:,3\nXInc:,1e-3\nXOrg:,-1e-3\nXUnits:,second\n"
    "YUnits:,Volt\nTime:,12:00:00\nData:\n" + PAIRS,
    "Keysight, values": "Points:,3\nXInc:,1e-3\nXOrg:,-1e-3\nYUnits:,Volt\nData:\n0\n2\n-1\n",
    "Rigol, counted": "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,1e-3\n0,0,\n1,2,\n2,-1,\n",
    "Rigol, values": "CH1V,t0 =-1.0e-03, tInc = 1.0e-03,\n0,,\n2,,\n-1,,\n",
    "Rigol, times": "Time(s),CH1V\n" + PAIRS,
    "Tektronix, padded": "Record Length,3,,  -0.001,   0.0,\n"
    "Sample Interval,1e-3,,  0.000,   2.0,\n,,,  0.001,   -1.0,\n",
    "Keysight, blank ends": "x-axis,1\nsecond,Volt\n-2e-3,\n" + PAIRS + "2e-3,\n",
    "Keysight, Start": "Start:,0\nXInc:,1e-3\nXOrg:,-1e-3\nTime:,12:00:00\nData:,\n0\n2\n-1\n",
    "Keysight, tags": "XInc:,1e-3\nTime Tags (Channel 1),Channel 1\n" + PAIRS,
    "Rigol, thinned": "X,CH1,Start,Increment,\nSequence,Volt,-1e-3,5e-4\n0,0,\n2,2,\n4,-1,\n",
    "the screen's unit": "Horizontal Units,us\nVertical Units,CH1:V\nSecond,Value\n" + PAIRS,
    "an interval in ms": "Sample Interval (ms),1\nStart,-1,ms\n0\n2\n-1\n",
    "whole times": "Sample Interval,1e-3\nTime (ms),u (V)\n-1,0\n0,2\n1,-1\n",
    "Digilent": "#Digilent WaveForms Oscilloscope Acquisition\n#Device Name: Discovery3\n"
    "#Date Time: 2026-01-09 10:00:00.000\n#Sample rate: 1000Hz\n#Samples: 3\n"
    "#Trigger: Source: Channel 1 Type: Edge Level: 1 V\n#Channel 1: Range: 1 V/div Offset: 0 V\n"
    "#Timebase: 1 ms/div\n\nTime (s),Channel 1 (V)\n" + PAIRS,
    "Scopy": ";Scopy version,48fb6a9\n;Exported on,Friday January 09/01/2026\n;Device,M2K\n"
    ";Nr of samples,3\n;Sample rate,1000\n;Tool,Oscilloscope\n;Additional Information,\n"
    "Sample,Time(S),CH1(V)\n0,-0.001,0\n1,0,2\n2,0.001,-1\n",
    "PicoScope, German": "Zeit;Kanal A\n(ms);(mV)\n\n-1,0;0,0\n0,0;2000,0\n1,0;-1000,0\n",
    "PicoScope, Russian": "Время\tКанал\n(мкс)\t(мВ)\n\n-1000\t0\n0\t2000\n1000\t-1000\n",
    "PicoScope, Chinese": "时间,通道 A\n(us),(V)\n\n-1000,0\n0,2\n1000,-1\n",
    "PicoScope, a mean": "Time,average(A)\n(ms),(V)\n\n-1,0\n0,2\n1,-1\n",
    "PicoScope, a filter": "Time,LowPass(A,1000)\n(ms),(mV)\n\n-1,0\n0,2000\n1,-1000\n",
    "NumPy, time last": "# u (mV) t (ms)\n0 -1\n2000 0\n-1000 1\n",
    "COMSOL, time last": "% Model: a.mph\n% Electric potential (mV), Point: 3 Time (ms)\n"
    "0      -1\n2000   0\n-1000  1\n",
    "COMSOL, commas": '% Model,a.mph\n% Version,COMSOL 6.1\n% Date,"Mar 3 2025, 10:15"\n'
    "% Time (ms),Electric potential (V), Point: 3\n-1,0\n0,2\n1,-1\n",
    "aligned words": "probe voltage (mV)    elapsed time (ms)\n0 -1\n2000 0\n-1000 1\n",
    "millivolts": "time (ms);u (mV)\n-1;0\n0;2000\n1;-1000\n",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(layout, tmp_path):
    (tmp_path / "s.csv").write_text(LAYOUTS[layout])
    signal = fsi.read_signal(tmp_path / "s.csv", sensitivity=1e-3)
    np.testing.assert_allclose(signal.times, [-1e-3, 0, 1e-3], atol=1e-15)
    np.testing.assert_allclose(signal.values, [0, 2000, -1000])


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("CH1V,CH2V,t0 =-1e-3, tInc = 1e-3,\n1,0,,\n2,2,,\n3,-1,,\n", "CH2V"),
        ("Time,Channel A,A*B,A-B\n(ms),(V),(V²),(mV)\n-1,1,1,0\n0,1,1,2000\n1,1,1,-1000\n", "A-B"),
        ("Time (ms),Channel 1 (V),Math 1 (V)\n-1,5,0\n0,5,2\n1,5,-1\n", "Math 1"),
        ("% Time (ms)  V (V), Point: 1 V (V), Point: 12\n-1 5 0\n0 5 2\n1 5 -1\n", 3),
        ("% T (K)     V (V)     t (ms)\n1 0 -1\n2 2 0\n3 -1 1\n", "V"),
        ("CH1V,CH2V,t0 =-1e-3, tInc = 1e-3,\n0,1,,\n2,2,,\n-1,3,,\n", 1),
        ("Vertical Units,V,mV\nTIME,CH1,CH2\n-1e-3,5,0\n0,5,2000\n1e-3,5,-1000\n", "CH2"),
    ],
)
def test_one_of_two_channels(text, column, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    signal = fsi.read_signal(tmp_path / "s.csv", column=column, sensitivity=1)
    np.testing.assert_allclose([signal.times, signal.values], [[-1e-3, 0, 1e-3], [0, 2, -1]])


@pytest.mark.parametrize(
    ("kind", "zero", "half"), [("u1", 128, 64), ("i4", 0, 2**30), ("f4", 0, 0.5)]
)
def test_wav_channels_and_a_sensitivity_in_decibels(kind, zero, half, tmp_path):
    wavfile.write(
        tmp_path / "s.wav", 1000, np.array([[zero, zero], [zero, zero + half]], dtype=kind)
    )
    signal = fsi.read_signal(tmp_path / "s.wav", column=2, sensitivity_db=-200)
    np.testing.assert_allclose([signal.times, signal.values], [[0, 1e-3], [0, 5000]])
    with pytest.raises(fsi.InputError, match="2 channels"):
        fsi.read_signal(tmp_path / "s.wav")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("X,CH1\nSequence,Volt\n0,0\n1,2\n", {}, "counts the samples"),
        ("x-axis,1\nsecond,Volt\n0,0\n1,9.9E+37\n", {}, "line 4.*no reading"),
        ("x-axis,1\nsecond,Ampere\n" + PAIRS, {}, "'Ampere' is not known"),
        ("Horizontal Units,Hz\n0,0\n10,1\n", {}, "spectrum"),
        ("CH1V,CH2V,t0 = 0, tInc = 1e-3,\n1,0,,\n2,2,,\n", {}, "It has 2 columns"),
        ("t,p (kPa)\n" + PAIRS, {"sensitivity": 1}, "pressures already"),
        (PAIRS, {"sensitivity": -205}, "use sensitivity_db"),
    ],
)
def test_refusals(text, options, message, tmp_path):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(fsi.InputError, match=message):
        fsi.read_signal(tmp_path / "s.csv", **options)
