//! The order in which tiles are drawn from hierarchies: the latest request first.
//!
//! While someone drags α, the latest request is the one that they are waiting for.

use std::collections::BTreeSet;
use std::sync::Arc;

use tokio::sync::watch;

/// One tile is encoded while another is drawn. More would only hold up a later request.
const MOST_RUNNING: usize = 2;

#[derive(Default)]
struct Queue {
    tickets: u64,
    waiting: BTreeSet<u64>,
    running: usize,
}

#[derive(Default)]
pub(super) struct Turns(Arc<watch::Sender<Queue>>);

/// A request's place in the queue, and then its right to run. It gives up either when it is dropped.
pub(super) struct Turn {
    queue: Arc<watch::Sender<Queue>>,
    ticket: u64,
}

impl Turns {
    pub async fn wait(&self) -> Turn {
        let mut ticket = 0;
        self.0.send_modify(|queue| {
            queue.tickets += 1;
            ticket = queue.tickets;
            queue.waiting.insert(ticket);
        });
        let turn = Turn {
            queue: Arc::clone(&self.0),
            ticket,
        };
        let start = |queue: &mut Queue| {
            let is_next = queue.running < MOST_RUNNING && queue.waiting.last() == Some(&ticket);
            if is_next {
                queue.waiting.pop_last();
                queue.running += 1;
            }
            is_next
        };
        let mut changes = self.0.subscribe();
        while !self.0.send_if_modified(start) {
            // It fails only without a sender, and `turn` holds one.
            let _ = changes.changed().await;
        }
        turn
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        self.queue.send_modify(|queue| {
            if !queue.waiting.remove(&self.ticket) {
                queue.running -= 1;
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn the_latest_request_that_is_still_there_goes_first() {
        let turns = Turns::default();
        let mut running = Vec::from_iter((0..MOST_RUNNING).map(|_| turns.wait().now_or_never()));
        let [mut old, mut new, mut gone] = [(); 3].map(|()| Box::pin(turns.wait()));
        for request in [&mut old, &mut new, &mut gone] {
            assert!(request.now_or_never().is_none());
        }
        drop(gone);
        running.pop().unwrap().unwrap();
        assert!((&mut old).now_or_never().is_none());
        drop(new.now_or_never().unwrap());
        assert!(old.now_or_never().is_some());
    }
}
