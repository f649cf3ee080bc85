use std::panic;

fn cleaned_up() {}
fn thrown() {}

struct Guard(fn());
impl Drop for Guard {
    fn drop(&mut self) {
        (self.0)(); // calls cleaned_up
    }
}

fn main() {
    panic::set_hook(Box::new(|info| {
        let place = info.location().map(|it| it.file().as_bytes()[0]);
        println!("{place:?} {:?}", info.payload_as_str().map(|text| text.as_bytes()[0]));
    }));
    let count = std::env::args().count();
    let literal = panic::catch_unwind(|| {
        let _guard = Guard(cleaned_up);
        panic!("a literal")
    });
    assert_eq!(literal.unwrap_err().downcast_ref::<&str>().unwrap().as_bytes()[0], b'a');
    let formatted = panic::catch_unwind(|| panic!("{count} arguments")).unwrap_err();
    assert!(formatted.downcast_ref::<String>().unwrap().as_bytes()[0].is_ascii_digit());
    assert!(panic::catch_unwind(|| [1][count]).is_err());
    assert!(panic::catch_unwind(|| Vec::<u64>::new().reserve(usize::MAX - count)).is_err());
    let any = panic::catch_unwind(|| panic::panic_any(thrown as fn())).unwrap_err();
    let again = panic::catch_unwind(panic::AssertUnwindSafe(|| panic::resume_unwind(any))).unwrap_err();
    again.downcast::<fn()>().unwrap()();
}
