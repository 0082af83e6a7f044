from tests.local.fixtures import aws, plans_table  # noqa: F401
from tests.service.conftest import dynamodb, in_memory, on_dynamodb  # noqa: F401
