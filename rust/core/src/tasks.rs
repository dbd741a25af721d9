//! Parallel stages, and a measure of how they would spread over a large machine.
//!
//! With `SHADOWSSA_CORES` set, a call on one thread cuts its work as it would for that many, and
//! times each task. A stage would take as long as its longest task, or as its fair share of the
//! work. Nothing but a note in the report depends on this.

use std::cell::Cell;
use std::sync::LazyLock;
use std::time::Instant;

use rayon::prelude::*;

static CORES: LazyLock<Option<f64>> =
    LazyLock::new(|| std::env::var("SHADOWSSA_CORES").ok()?.parse().ok());

thread_local! {
    /// The seconds that the cores would have saved. Each call has threads of its own.
    static SAVED: Cell<f64> = const { Cell::new(0.0) };
    /// The tasks that run beside the present one, itself included.
    static PEERS: Cell<usize> = const { Cell::new(1) };
}

fn projected_cores() -> Option<f64> {
    CORES.filter(|_| rayon::current_num_threads() == 1)
}

/// The threads that the present task may count on. It may steer how work is cut, but no result.
pub fn workers() -> usize {
    let threads = projected_cores().map_or(rayon::current_num_threads(), |cores| cores as usize);
    (threads / PEERS.get()).max(1)
}

/// Does the work on each item as a task of its own. The results are in order.
pub fn each<I: Send, T: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> T + Sync,
) -> Vec<T> {
    each_of(items.into_iter().collect(), &work)
}

fn each_of<I: Send, T: Send>(items: Vec<I>, work: &(dyn Fn(I) -> T + Sync)) -> Vec<T> {
    let peers = PEERS.get().saturating_mul(items.len());
    let work = |item| {
        let outer = PEERS.replace(peers);
        let result = work(item);
        PEERS.set(outer);
        result
    };
    let Some(cores) = projected_cores() else {
        return items.into_par_iter().with_max_len(1).map(work).collect();
    };
    let (before, stage, mut longest) = (SAVED.get(), Instant::now(), 0.0f64);
    let results = items.into_iter().map(|item| {
        SAVED.set(0.0);
        let (task, result) = (Instant::now(), work(item));
        longest = longest.max(task.elapsed().as_secs_f64() - SAVED.get());
        result
    });
    let results = results.collect();
    let total = stage.elapsed().as_secs_f64();
    SAVED.set(before + total - longest.max(total / cores));
    results
}

/// A note of the projection so far, if one was asked for.
pub fn projection() -> Option<String> {
    CORES.map(|cores| format!("{cores} cores would save {:.4} s.", SAVED.get()))
}
