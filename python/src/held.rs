//! A handle together with what it borrows from, since a Python object has no lifetime. The only `unsafe` here.
#![allow(unsafe_code)]

use std::sync::Arc;

use pyo3::PyResult;

use crate::errors::QuestionError;
use crate::handles::{Call, Function, Member, Position, Value};
use crate::objects::{Address, Object};
use crate::program::Program;
use crate::solution::Solution;

/// A Python class that wraps one of the library's handles.
///
/// # Safety
/// `Handle` is covariant in its lifetime, and refers only into a program or a solution, never into another handle.
pub unsafe trait Class: Sized {
    type Handle<'a>: Copy;

    fn wrap(held: Held<Self>) -> Self;
}

macro_rules! classes {
    ($($class:ident: $handle:ty,)*) => {$(
        // SAFETY: the function below compiles only if it is covariant. Each is `Copy` data around references to the
        // `Program` or the `Solution`, and its methods take it by value.
        unsafe impl Class for $class {
            type Handle<'a> = $handle;

            fn wrap(held: Held<Self>) -> Self {
                fn _is_covariant<'a>(handle: <$class as Class>::Handle<'static>) -> $handle {
                    handle
                }
                Self(held)
            }
        }
    )*};
}

classes! {
    Program: &'a whither::Program,
    Solution: &'a whither::Solution,
    Function: whither::Function<'a>,
    Call: whither::Call<'a>,
    Value: whither::Value<'a>,
    Member: whither::Member<'a>,
    Position: whither::Position<'a>,
    Object: whither::Object<'a>,
    Address: whither::Address<'a>,
}

#[derive(Clone)]
struct Owner {
    program: Arc<whither::Program>,
    solution: Option<Arc<whither::Solution>>,
}

pub struct Held<C: Class> {
    /// It really lives only as long as `owner`.
    handle: C::Handle<'static>,
    owner: Owner,
}

impl<C: Class> Clone for Held<C> {
    fn clone(&self) -> Self {
        Self { handle: self.handle, owner: self.owner.clone() }
    }
}

impl Owner {
    /// # Safety
    /// The handle borrows from nothing but this owner.
    unsafe fn hold<C: Class>(&self, handle: C::Handle<'_>) -> C {
        // SAFETY: only the lifetime changes. The `Arc`s keep what it refers to in place, and `get` shortens it again.
        let handle = unsafe { std::mem::transmute_copy::<C::Handle<'_>, C::Handle<'static>>(&handle) };
        C::wrap(Held { handle, owner: self.clone() })
    }
}

pub fn program(program: whither::Program) -> Program {
    let owner = Owner { program: Arc::new(program), solution: None };
    // SAFETY: it is the owner's own program.
    unsafe { owner.hold(&*owner.program) }
}

impl Held<Program> {
    pub fn solved(&self, solution: whither::Solution) -> Solution {
        let solution = Arc::new(solution);
        let owner = Owner { program: Arc::clone(&self.owner.program), solution: Some(Arc::clone(&solution)) };
        // SAFETY: it is the owner's own solution.
        unsafe { owner.hold(&*solution) }
    }
}

impl Held<Solution> {
    /// The handle of an argument, which the library would refuse with a panic if it were another program's.
    pub fn accept<'a, C: Class>(&self, argument: &'a Held<C>) -> PyResult<C::Handle<'a>> {
        match Arc::ptr_eq(&self.owner.program, &argument.owner.program) {
            true => Ok(argument.get()),
            false => Err(QuestionError::new_err("the handle belongs to another program")),
        }
    }

    /// Likewise.
    pub fn accept_object<'a>(&self, object: &'a Object) -> PyResult<whither::Object<'a>> {
        match self.owner.solution.as_ref().map(Arc::as_ptr) == object.0.owner.solution.as_ref().map(Arc::as_ptr) {
            true => Ok(object.0.get()),
            false => Err(QuestionError::new_err("the object belongs to another solution")),
        }
    }
}

impl<C: Class> Held<C> {
    pub fn get(&self) -> C::Handle<'_> {
        // SAFETY: a covariant handle may take a shorter lifetime, and the owner outlives this one.
        unsafe { std::mem::transmute_copy::<C::Handle<'static>, C::Handle<'_>>(&self.handle) }
    }

    /// Other handles of the same owner. Since `find` works for any lifetime, its results borrow from nothing else.
    pub fn try_all<D: Class, E>(
        &self,
        find: impl for<'a> FnOnce(&'a C::Handle<'a>) -> Result<Vec<D::Handle<'a>>, E>,
    ) -> Result<Vec<D>, E> {
        let ours = self.get();
        // SAFETY: `find` is given only a handle of this owner, and no handle refers into another.
        let hold = |handle| unsafe { self.owner.hold(handle) };
        Ok(find(&ours)?.into_iter().map(hold).collect())
    }

    pub fn all<D: Class>(&self, find: impl for<'a> FnOnce(&'a C::Handle<'a>) -> Vec<D::Handle<'a>>) -> Vec<D> {
        let Ok(found) = self.try_all::<D, std::convert::Infallible>(|ours| Ok(find(ours)));
        found
    }

    pub fn optional<D: Class>(
        &self,
        find: impl for<'a> FnOnce(&'a C::Handle<'a>) -> Option<D::Handle<'a>>,
    ) -> Option<D> {
        self.all(|ours| Vec::from_iter(find(ours))).pop()
    }

    pub fn one<D: Class>(&self, find: impl for<'a> FnOnce(&'a C::Handle<'a>) -> D::Handle<'a>) -> D {
        self.all(|ours| vec![find(ours)]).remove(0)
    }

    pub fn try_one<D: Class>(
        &self,
        find: impl for<'a> FnOnce(&'a C::Handle<'a>) -> Result<D::Handle<'a>, whither::Error>,
    ) -> PyResult<D> {
        Ok(self.try_all(|ours| find(ours).map(|found| vec![found])).map_err(crate::errors::raise)?.remove(0))
    }
}

/// Declares the class of a handle, with its own methods and those by which it prints, hashes and sorts.
macro_rules! handle {
    ($(#[$attribute:meta])* class $class:ident { $($methods:tt)* }) => {
        #[pyclass(frozen, module = "whither")]
        $(#[$attribute])*
        pub struct $class(pub $crate::held::Held<$class>);

        #[pymethods]
        impl $class {
            $($methods)*

            fn __str__(&self) -> String {
                self.0.get().to_string()
            }

            fn __repr__(&self) -> String {
                format!("<{} {}>", stringify!($class), self.0.get())
            }

            fn __hash__(&self) -> u64 {
                std::hash::BuildHasher::hash_one(&std::hash::BuildHasherDefault::<std::hash::DefaultHasher>::new(), self.0.get())
            }

            fn __richcmp__(&self, other: &Self, operator: pyo3::basic::CompareOp) -> bool {
                operator.matches(self.0.get().cmp(&other.0.get()))
            }
        }
    };
}
pub(crate) use handle;
