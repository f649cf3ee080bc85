use std::cell::RefCell;
use std::rc::Rc;
use std::sync::{Arc, Mutex};

static A: i32 = 1;
static B: i32 = 2;
mod deep {
    pub static CHOSEN: &i32 = &crate::B;
}
struct Node {
    value: &'static i32,
    next: Option<Box<Node>>,
}
enum Event {
    Key(&'static i32, u8),
    Move { from: &'static i32, to: &'static i32 },
}
trait Shape {
    fn corner(&self) -> &'static i32;
}
impl Shape for Node {
    fn corner(&self) -> &'static i32 {
        self.value // ? self = node ; self.value = A
    }
}

fn main() {
    let p = &A;
    let p = if *p > 0 { &B } else { &B }; // ? p = A
    let pair = (p, &A); // ? p = B ; deep::CHOSEN = B ; CHOSEN = B
    let node = Node { value: &A, next: Some(Box::new(Node { value: &B, next: None })) };
    let shape: &dyn Shape = &node; // ? pair.0 = B ; pair.1 = A ; node.next.value = B ; node.next.Some.0.value = B
    let event = Event::Move { from: &A, to: shape.corner() }; // ? shape = node ; pair.2 ! the nearest: `0`, `1`
    let array = [&A, &B]; // ? event.Move.from = A ; Shape::corner:self = node ; Node::corner:self = node ; event.from ! `Move`
    let (whole, slice) = (&array, &array[..]);
    let list = vec![Node { value: &B, next: None }]; // ? whole[1] = B ; slice[0] = A ; slice = array ; slice[i] = A, B
    let borrowed = &list;
    let cell = Rc::new(RefCell::new(Node { value: &A, next: None })); // ? list[0].value = B ; borrowed[0].value = B
    let lock = Arc::new(Mutex::new(&B));
    let by_reference = || {
        size_of_val(&p) as i32 + *pair.1 // ? p = B ; &p = p
    };
    let by_value = move || {
        *p + *slice[0] // ? p = B ; slice = array
    };
    {
        let p = &A;
    }
    let sum = by_reference() + by_value(); // ? cell.value = A ; (*cell).value = A ; *lock = B ; p = B ; main:pair.1 = A
    println!("{sum}"); // ? cell.borrow().value ! calls no function ; &mut node = node
}
