"""The design step of each `observer.type`."""

from dzobs_ros.synthesis.result import DesignStep

DESIGNS: dict[str, DesignStep] = {}
