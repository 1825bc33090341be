"""The observer's lifecycle, and what a change of parameters means in each state."""

import traceback
from collections.abc import Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.lifecycle import LifecycleNode, TransitionCallbackReturn

from dzobs_ros.errors import InputError
from dzobs_ros.nodes.observer.parameters import NodeParameters, fixed_changes, level_defaults
from dzobs_ros.nodes.observer.pipeline import Pipeline


class ObserverNode(LifecycleNode):
    def __init__(self, **options: Any) -> None:
        # Anchors and sensors have names of the user's choosing, which cannot be declared ahead.
        super().__init__("observer", allow_undeclared_parameters=True, **options)
        self._pipeline: Pipeline | None = None
        self._settings = NodeParameters(self)
        self.add_on_set_parameters_callback(self._on_set_parameters)
        self._survive_wrong_transitions()
        if self._settings.autostart:
            if self.trigger_configure() == TransitionCallbackReturn.SUCCESS:
                self.trigger_activate()
        else:
            self.get_logger().info("unconfigured: waiting for a lifecycle manager (no `autostart`)")

    def _survive_wrong_transitions(self) -> None:
        """Before Kilted, rclpy dies of a request such as to configure a node that is active."""
        service = self._service_change_state
        change_state = service.callback

        def guarded(request: Any, response: Any) -> Any:
            try:
                return change_state(request, response)
            except RuntimeError as error:
                self.get_logger().error(f"transition refused: {str(error).split(', at ')[0]}")
                response.success = False
                return response

        service.callback = guarded

    def on_configure(self, state: Any) -> Any:
        # rclpy would swallow an exception, and its reason with it.
        try:
            self._pipeline = Pipeline(self, self._settings.checked())
            self._describe(self._pipeline)
        except InputError as error:
            self.get_logger().error(f"cannot configure: {error}")
            return TransitionCallbackReturn.FAILURE
        except Exception:
            self.get_logger().error(f"cannot configure: {traceback.format_exc()}")
            return TransitionCallbackReturn.ERROR
        return TransitionCallbackReturn.SUCCESS

    def on_activate(self, state: Any) -> Any:
        assert self._pipeline is not None
        self._pipeline.activate()
        self.get_logger().info(f"active: reading {', '.join(self._pipeline.topics)}")
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> Any:
        assert self._pipeline is not None
        self._pipeline.deactivate()
        return TransitionCallbackReturn.SUCCESS

    def on_cleanup(self, state: Any) -> Any:
        if self._pipeline is not None:
            self._pipeline.close()
            self._pipeline = None
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_cleanup

    def destroy_node(self) -> None:
        if self._pipeline is not None:
            self.trigger_shutdown()  # tells whoever watches our transitions
        super().destroy_node()

    def describe_parameter(self, name: str) -> Any:
        """Also describes a setting that has no value yet."""
        settings = getattr(self, "_settings", None)
        unset = settings.descriptor(name) if settings and not self.has_parameter(name) else None
        return unset or super().describe_parameter(name)

    def set_parameters_atomically(self, parameter_list: Sequence[Any]) -> Any:
        # Both parameter services come through here. Humble has no callback for after a change.
        result = super().set_parameters_atomically(parameter_list)
        if result.successful and self._pipeline is not None:
            self._describe(self._pipeline)
        return result

    def _describe(self, pipeline: Pipeline) -> None:
        self._settings.describe(pipeline.parameters, level_defaults(pipeline.estimator))

    def _on_set_parameters(self, parameters: Sequence[Any]) -> Any:
        if not self._settings.is_describing:
            changes = {parameter.name: parameter.value for parameter in parameters}
            try:
                if self._pipeline is not None:
                    self._pipeline = self._changed(self._pipeline, changes)
            except InputError as error:
                return SetParametersResult(successful=False, reason=str(error))
            self._settings.take(changes)
        return SetParametersResult(successful=True)

    def _changed(self, pipeline: Pipeline, changes: dict[str, Any]) -> Pipeline:
        values = self._settings.checked(changes)
        fixed = fixed_changes(pipeline.parameters, values, self._settings.defaults)
        if not fixed:
            pipeline.retune(values)
            return pipeline
        if pipeline.is_active:
            raise InputError(
                f"{', '.join(fixed)}: cannot change while the node is active, as noise and level "
                "settings can. Deactivate it first"
            )
        replacement = Pipeline(self, values)
        pipeline.close()
        return replacement
