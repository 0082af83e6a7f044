"""The SAM template, expanded into the CloudFormation that moto can deploy."""

from __future__ import annotations

import logging
import re
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from samtranslator.translator.transform import transform
from samtranslator.yaml_helper import yaml_parse

_SHIPPED = Path(__file__).parent / "deployed"
ROOT = _SHIPPED if _SHIPPED.is_dir() else Path(__file__).parents[2]
"""The folder with template.yaml: inside the package if it was installed from a wheel, or else the project's root."""

_EMULATED = {
    *("AWS::S3::Bucket", "AWS::DynamoDB::Table", "AWS::SQS::Queue", "AWS::SNS::Topic", "AWS::KMS::Key"),
    *("AWS::IAM::Role", "AWS::Lambda::Function", "AWS::StepFunctions::StateMachine", "AWS::Logs::LogGroup"),
}
_PLACEHOLDER = "s3://none/none"

# The translator keeps metrics of its own that nobody collects, and would warn of that.
logging.getLogger("samtranslator.metrics.metrics").setLevel(logging.ERROR)


def read_template() -> dict[str, Any]:
    template: dict[str, Any] = yaml_parse((ROOT / "template.yaml").read_text())
    return template


def handler_files() -> dict[str, Path]:
    """The path of each function's handler.py, by the function's name in the template."""
    return {
        name: ROOT / resource["Properties"]["CodeUri"] / "handler.py"
        for name, resource in read_template()["Resources"].items()
        if resource["Type"] == "AWS::Serverless::Function"
    }


def expanded(parameters: Mapping[str, str]) -> dict[str, Any]:
    """The plain CloudFormation that the SAM transform makes of the template, with placeholders for the code."""
    template, definitions = read_template(), {}
    for name, resource in template["Resources"].items():
        properties = resource["Properties"]
        if "DefinitionUri" in properties:
            definitions[name] = (ROOT / properties["DefinitionUri"]).read_text()
        properties.update(dict.fromkeys(properties.keys() & {"CodeUri", "ContentUri", "DefinitionUri"}, _PLACEHOLDER))
    result: dict[str, Any] = transform(template, dict(parameters), SimpleNamespace(load=dict))
    for name, definition in definitions.items():
        properties = result["Resources"][name]["Properties"]
        del properties["DefinitionS3Location"]
        # Not Fn::Sub, as moto's would turn the definition's $$ into $.
        values, parts = properties.pop("DefinitionSubstitutions"), re.split(r"\$\{(\w+)\}", definition)
        parts[1::2] = [values[each] for each in parts[1::2]]
        properties["DefinitionString"] = {"Fn::Join": ["", parts]}
    return result


def for_moto(parameters: Mapping[str, str]) -> dict[str, Any]:
    """The expanded template without what moto cannot deploy: schedule, HTTP API, event source, layers and alarms."""
    template = expanded(parameters)
    template["Resources"] = {name: each for name, each in template["Resources"].items() if each["Type"] in _EMULATED}
    for resource in template["Resources"].values():
        if resource["Type"] == "AWS::Lambda::Function":
            del resource["Properties"]["Layers"], resource["Properties"]["Environment"]["Variables"]["AWS_ENDPOINT_URL"]
            resource["Properties"]["Code"] = {"ZipFile": "# The handler runs in the emulator's process."}
    del template["Outputs"]["ApiUrl"]
    return template
