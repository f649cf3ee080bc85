use std::alloc::{GlobalAlloc, Layout};
use std::sync::atomic::{AtomicUsize, Ordering};

#[repr(align(64))]
struct Arena([u8; 1 << 20]);
static mut ARENA: Arena = Arena([0; 1 << 20]);
static USED: AtomicUsize = AtomicUsize::new(0);

struct Bump;
unsafe impl GlobalAlloc for Bump {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let start = USED.fetch_add(layout.size().next_multiple_of(64), Ordering::Relaxed);
        unsafe { (&raw mut ARENA).cast::<u8>().add(start) }
    }
    unsafe fn dealloc(&self, block: *mut u8, _: Layout) {
        unsafe { *block = 0 }
    }
}
#[global_allocator]
static BUMP: Bump = Bump;

fn main() {
    let mut words = Vec::new();
    for number in 0..20 {
        words.push(format!("word {number}"));
    }
    println!("{}", words.iter().map(|word| u32::from(word.as_bytes()[5])).sum::<u32>());
}
