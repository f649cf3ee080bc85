//! From the library's errors to the exceptions of `whither._errors`.

use pyo3::{PyErr, import_exception};
use whither::Error;

import_exception!(whither._errors, AmbiguousError);
import_exception!(whither._errors, CompileError);
import_exception!(whither._errors, FileError);
import_exception!(whither._errors, InputError);
import_exception!(whither._errors, NotFoundError);
import_exception!(whither._errors, QuestionError);
import_exception!(whither._errors, ToolError);

pub fn raise<E: Into<Error>>(error: E) -> PyErr {
    let error = error.into();
    let message = error.to_string();
    match error {
        Error::File { path, source } => FileError::new_err((message, source.raw_os_error(), path.into_os_string())),
        Error::Compile(_) => CompileError::new_err(message),
        Error::Tool(_) => ToolError::new_err(message),
        Error::Question(_) => QuestionError::new_err(message),
        Error::NotFound { .. } => NotFoundError::new_err(message),
        Error::Ambiguous { .. } => AmbiguousError::new_err(message),
        _ => InputError::new_err(message),
    }
}
