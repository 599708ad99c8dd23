"""Live detection of R waves in one ECG lead."""

from dsp.ecg.detector import RWaveDetector
from dsp.ecg.results import EcgQuality, RWaves

__all__ = ["EcgQuality", "RWaveDetector", "RWaves"]  # for the other two packages; not a public interface
