"""What workers do. A task reads its input and writes its units itself: no array is sent."""

from gpuemd.study.tasks.base import Context, Task
from gpuemd.study.tasks.pooling import PoolTask
from gpuemd.study.tasks.reading import ReadTask
from gpuemd.study.tasks.scoring import CrossSubjectTask, Member, ScoreTask
from gpuemd.study.tasks.transform import Outputs, TransformTask, run_together

__all__ = [
    "Context",
    "CrossSubjectTask",
    "Member",
    "Outputs",
    "PoolTask",
    "ReadTask",
    "ScoreTask",
    "Task",
    "TransformTask",
    "run_together",
]
