//! A progress bar on a terminal, once work has taken a second.

use std::io::IsTerminal;
use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use whither::Monitor;

const DELAY: Duration = Duration::from_secs(1);
const TICK: Duration = Duration::from_millis(100);
const WIDTH: u64 = 24;

pub struct Progress {
    monitor: Monitor,
    started: Instant,
    drawing: Option<(Sender<()>, JoinHandle<()>)>,
}

impl Progress {
    pub fn new(monitor: Monitor) -> Self {
        Self { monitor, started: Instant::now(), drawing: None }
    }

    pub fn start(&mut self) {
        if self.drawing.is_some() || !std::io::stderr().is_terminal() {
            return;
        }
        let ((stop, stopped), monitor, started) = (channel(), self.monitor.clone(), self.started);
        let thread = std::thread::spawn(move || {
            let mut bar = None;
            while stopped.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
                if started.elapsed() >= DELAY {
                    let bar = bar.get_or_insert_with(|| new_bar(started));
                    let activity = monitor.activity();
                    // No one knows how far off a fixed point is, so then the bar only shows that work goes on.
                    bar.set_position(filled(&activity).unwrap_or((bar.position() + 1) % (WIDTH + 1)));
                    bar.set_message(activity);
                }
            }
            bar.iter().for_each(ProgressBar::finish_and_clear);
        });
        self.drawing = Some((stop, thread));
    }

    /// Clears the bar, so that output does not mix with it.
    pub fn stop(&mut self) {
        if let Some((stop, thread)) = self.drawing.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

/// For an activity that starts with a fraction, as in `12/34 lvm.c`.
fn filled(activity: &str) -> Option<u64> {
    let (done, total) = activity.split(' ').next()?.split_once('/')?;
    (done.parse::<u64>().ok()? * WIDTH).checked_div(total.parse().ok().filter(|&total| total > 1)?)
}

fn new_bar(started: Instant) -> ProgressBar {
    let style = ProgressStyle::with_template(&format!("[{{bar:{WIDTH}}}] {{elapsed:>3}} {{wide_msg}}"))
        .expect("the template is valid");
    ProgressBar::new(WIDTH).with_style(style.progress_chars("-> ")).with_elapsed(started.elapsed())
}
