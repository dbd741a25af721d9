//! Runs the core on another thread, while the calling one serves Python's signals.

use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pyo3::prelude::*;
use shadowssa::Options;

use crate::{ModelError, Object, SimulationError, raise};

const POLL: Duration = Duration::from_millis(20);
const POLLS_PER_PROGRESS: u32 = 5;
/// How long a stopped run has to hand over what it has. A factorisation cannot be stopped, and is
/// then left to end by itself.
const GRACE: Duration = Duration::from_millis(200);

pub fn supervise<'py, T: Send + 'static>(
    options: &Object<'py>,
    progress: Option<Object<'py>>,
    convert: impl Fn(Python<'py>, T) -> PyResult<Object<'py>>,
    work: impl FnOnce(&Options) -> shadowssa::Result<T> + Send + 'static,
) -> PyResult<Object<'py>> {
    let py = options.py();
    let options: Options = pythonize::depythonize(options)
        .map_err(|error| ModelError::new_err(format!("bad setting: {error}")))?;
    let monitor = Arc::clone(&options.monitor);
    let (sender, mut receiver) = mpsc::channel();
    std::thread::Builder::new().spawn(move || sender.send(work(&options)).is_ok())?;
    let mut wait = |timeout| {
        let receiver = &mut receiver;
        py.detach(move || receiver.recv_timeout(timeout))
    };
    let logger = py.import("logging")?.call_method1("getLogger", ("shadowssa",))?;
    let pass_on_log = || {
        let mut lines = monitor.take_log().into_iter();
        lines.try_for_each(|line| logger.call_method1("info", ("%s", line)).map(drop))
    };
    let mut polls = 0;
    loop {
        match wait(POLL) {
            Ok(result) => return pass_on_log().and_then(|()| convert(py, result.map_err(raise)?)),
            Err(RecvTimeoutError::Disconnected) => {
                return Err(SimulationError::new_err(
                    "the run crashed, which is a bug in shadowssa",
                ));
            }
            Err(RecvTimeoutError::Timeout) => polls = (polls + 1) % POLLS_PER_PROGRESS,
        }
        let report = || match &progress {
            Some(callback) if polls == 0 => {
                let (phase, fraction, events) = monitor.progress();
                let forecast = pythonize::pythonize(py, &monitor.forecast())?;
                callback.call1((phase, fraction, events, forecast)).map(drop)
            }
            _ => Ok(()),
        };
        if let Err(error) = py.check_signals().and_then(|()| pass_on_log()).and_then(|()| report())
        {
            monitor.stop();
            let partial = wait(GRACE)
                .ok()
                .and_then(Result::ok)
                .map(|result| convert(py, result))
                .transpose()?;
            error.value(py).setattr("partial", partial)?;
            return Err(error);
        }
    }
}
