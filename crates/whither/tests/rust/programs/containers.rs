use std::cell::RefCell;
use std::collections::{BTreeMap, HashMap, VecDeque};
use std::rc::Rc;

trait Shape {
    fn area(&self) -> u32;
}
struct Circle(u32);
struct Square(u32);
struct Point;
impl Shape for Circle {
    fn area(&self) -> u32 {
        3 * self.0 * self.0
    }
}
impl Shape for Square {
    fn area(&self) -> u32 {
        self.0 * self.0
    }
}
impl Shape for Point {
    fn area(&self) -> u32 {
        0
    }
}

type Step = fn(u32) -> u32;
fn up(x: u32) -> u32 {
    x + 1
}
fn down(x: u32) -> u32 {
    x - 1
}
struct Node {
    next: Option<Rc<RefCell<Node>>>,
    step: Step,
}

fn main() {
    let mut shapes: Vec<Box<dyn Shape>> = Vec::new();
    for size in 0..20 {
        shapes.push(Box::new(Circle(size)));
        shapes.push(Box::new(Square(size)));
    }
    let points: Vec<Box<dyn Shape>> = vec![Box::new(Point)];
    let mut sum = points[0].area(); // calls Point::area
    for shape in &shapes {
        sum += shape.area(); // calls Circle::area, Square::area
    }

    let (mut ups, mut downs) = (HashMap::<String, Step>::new(), HashMap::<String, Step>::new());
    for key in 0..20 {
        ups.insert(key.to_string(), up);
        downs.insert(format!("{key}"), down);
    }
    sum = ups["7"](sum); // calls up
    sum = downs["7"](sum); // calls down

    let last = Rc::new(RefCell::new(Node { next: None, step: up }));
    let first = Rc::new(RefCell::new(Node { next: Some(last.clone()), step: down }));
    sum = (first.borrow().step)(sum); // calls down
    sum = (first.borrow().next.as_ref().unwrap().borrow().step)(sum); // calls up

    let (ordered, mut queue) = (BTreeMap::from([(1, up as Step)]), VecDeque::from([down as Step]));
    sum = ordered[&1](sum); // calls up
    sum = queue.pop_front().unwrap()(sum); // calls down

    let add: &dyn Fn(u32) -> u32 = &move |x| x + sum;
    let total = add(1); // calls main::{closure#0}
    println!("{total} {}", ups.len());
}
