use std::cell::Cell;
use std::sync::{Arc, Mutex, OnceLock, mpsc};
use std::thread;

fn locked() {}
fn sent() {}
fn joined() {}
fn scoped() {}
fn once() {}
fn local() {}

static ONCE: OnceLock<fn()> = OnceLock::new();
thread_local!(static LOCAL: Cell<Option<Box<fn()>>> = Cell::new(Some(Box::new(local))));

fn main() {
    let shared = Arc::new(Mutex::new(Vec::<fn()>::new()));
    let (theirs, (sender, receiver)) = (shared.clone(), mpsc::channel::<fn()>());
    let worker = thread::Builder::new().name("worker".into()).spawn(move || {
        assert_eq!(thread::current().name().unwrap().as_bytes()[0], b'w');
        theirs.lock().unwrap().push(locked);
        sender.send(sent).unwrap();
        (*LOCAL.take().unwrap())(); // calls local
        joined as fn()
    });
    receiver.recv().unwrap()(); // calls sent
    worker.unwrap().join().unwrap()(); // calls joined
    shared.lock().unwrap()[0](); // calls locked

    let mut slot: Option<fn()> = None;
    thread::scope(|scope| _ = scope.spawn(|| slot = Some(scoped)));
    slot.unwrap()(); // calls scoped
    ONCE.get_or_init(|| once)(); // calls once
}
