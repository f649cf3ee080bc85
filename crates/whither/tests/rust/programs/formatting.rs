use std::collections::BTreeMap;
use std::error::Error;
use std::fmt::{self, Display, Write as _};
use std::io::{self, BufRead, Read, Write as _};
use std::path::Path;

#[derive(Debug)]
struct Wide {
    a: u8,
    b: String,
    c: Pair,
    d: Vec<f64>,
    e: Option<&'static str>,
    f: BTreeMap<char, (u8, bool)>,
}
#[derive(Debug)]
struct Pair(i32, fn() -> &'static str);
impl Display for Pair {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let name = self.1(); // calls name
        out.write_char('<')?;
        write!(out, "literal")?;
        write!(out, "{name:>9} {}", self.0)
    }
}
impl Error for Pair {}
fn name() -> &'static str {
    "pair"
}

struct Sum(u32);
impl fmt::Write for Sum {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        self.0 += text.bytes().map(u32::from).sum::<u32>();
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let f = BTreeMap::from([('x', (1, true))]);
    let wide = Wide { a: 1, b: "b".repeat(3).to_uppercase(), c: Pair(1, name), d: vec![0.5], e: Some("e"), f };
    let (mut sum, mut text, pair) = (Sum(0), String::new(), Pair(2, name));
    write!(sum, "{wide:#?} {pair} {:?}", format_args!("{pair}"))?;
    write!(text, "{} {} {} {} {} {} {} {pair} {wide:?}", wide.a, wide.b, sum.0, 1.5, 'c', true, wide.d[0])?;
    writeln!(io::stdout().lock(), "{pair} {}", text.clone().trim_start_matches("1").replace("pair", "two"))?;

    let path = std::env::current_dir()?.join("written.txt");
    let mut file = io::BufWriter::new(std::fs::File::create(&path)?);
    writeln!(file, "{text}\n{pair}")?;
    drop(file);
    let lines = io::BufReader::new(std::fs::File::open(&path)?).lines().count();
    std::fs::File::open(&path)?.read_to_string(&mut text)?;
    let last = std::fs::read_to_string(&path)?.bytes().chain(text.bytes()).max();
    let part = path.components().last().map(|part| part.as_os_str().as_encoded_bytes()[0]);
    println!("{lines} {last:?} {part:?} {:?}", path.extension().map(|it| it.to_string_lossy().chars().next()));
    std::fs::remove_file(&path)?;

    let missing = std::fs::read(Path::new("missing")).unwrap_err();
    let errors = [missing, io::Error::other(Pair(3, name)), io::Error::new(io::ErrorKind::Other, "text")];
    for error in errors {
        println!("{error} {error:?} {:?}", error.kind());
    }
    let message: Box<dyn Error> = format!("{:?}", std::env::var("PATH").map(|it| it.as_bytes()[0])).into();
    write!(sum, "{message} {}", Box::<dyn Error>::from("text"))?;
    Ok(())
}
