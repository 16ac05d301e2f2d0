//! Macros that show what they can see, and that fail in each way.
#![feature(proc_macro_diagnostic, proc_macro_expand)]

use proc_macro::{Diagnostic, Ident, Level, Span, TokenStream, TokenTree};
use std::sync::atomic::{AtomicU32, Ordering};
use std::{cell::Cell, env, fs, os::unix::process::parent_id, process, thread, time::Duration};

extern "C" {
    fn atexit(handler: extern "C" fn()) -> i32;
    fn kill(pid: i32, signal: i32) -> i32;
}

fn rust(text: &str) -> TokenStream {
    text.parse().unwrap()
}

fn real_program() -> String {
    let path = fs::read_link(format!("/proc/{}/exe", process::id())).unwrap();
    path.file_name().unwrap().to_str().unwrap().into()
}

#[used]
#[link_section = ".init_array"]
static CONSTRUCTOR: extern "C" fn() = {
    extern "C" fn announce() {
        if env::var_os("ANNOUNCE").is_some() {
            eprintln!("{} constructed in {}", module_path!(), real_program());
        }
    }
    announce
};

#[proc_macro_derive(Named, attributes(label, größe))]
pub fn named(item: TokenStream) -> TokenStream {
    let name = item.into_iter().skip_while(|token| token.to_string() != "struct").nth(1).unwrap();
    rust(&format!("impl {name} {{ pub const NAME: &str = \"{name} {:?}\"; }}", name.span()))
}

#[proc_macro_attribute]
pub fn beside(extra: TokenStream, item: TokenStream) -> TokenStream {
    extra.into_iter().chain(item).collect()
}

#[proc_macro]
pub fn same(input: TokenStream) -> TokenStream {
    input.into_iter().collect()
}

/// Declares an `x` that the caller's `x` must not see.
#[proc_macro]
pub fn shadow(_: TokenStream) -> TokenStream {
    let x = TokenTree::from(Ident::new("x", Span::mixed_site()));
    rust("let").into_iter().chain([x]).chain(rust("= ();")).collect()
}

#[proc_macro]
pub fn nested(input: TokenStream) -> TokenStream {
    input.expand_expr().unwrap()
}

#[proc_macro]
pub fn complain(input: TokenStream) -> TokenStream {
    println!("before the warning");
    let span = input.into_iter().next().unwrap().span();
    Diagnostic::spanned(span, Level::Warning, "a complaint").help("some help").emit();
    eprintln!("after the warning");
    TokenStream::new()
}

struct Calls(Cell<u32>);

impl Drop for Calls {
    fn drop(&mut self) {
        eprintln!("a thread ended after {} calls", self.0.get());
    }
}

#[proc_macro]
pub fn count(_: TokenStream) -> TokenStream {
    static ALL: AtomicU32 = AtomicU32::new(0);
    thread_local!(static OWN: Calls = Calls(Cell::new(0)));
    extern "C" fn farewell() {
        eprintln!("the process ended after {} calls", ALL.load(Ordering::SeqCst));
    }
    let all = ALL.fetch_add(1, Ordering::SeqCst);
    if all == 0 {
        unsafe { atexit(farewell) };
    }
    let own = OWN.with(|calls| calls.0.replace(calls.0.get() + 1));
    rust(&format!("{}", 100 * all + own))
}

/// Prints all that it inherits, and what a thread and a child of its own do.
#[proc_macro]
pub fn look(_: TokenStream) -> TokenStream {
    let variables: Vec<_> = env::vars().collect();
    println!("{:?} {:?} {:?} {variables:?}", env::args(), env::current_exe(), env::current_dir());
    thread::spawn(|| eprintln!("thread: {}", proc_macro::is_available())).join().unwrap();
    process::Command::new("ls").arg("/proc/self/fd").status().unwrap();
    TokenStream::new()
}

/// A string of the program that runs it, its directory, and the variables that the input names.
#[proc_macro]
pub fn whereabouts(names: TokenStream) -> TokenStream {
    let values: Vec<_> = names.into_iter().map(|name| env::var(name.to_string()).unwrap_or("-".into())).collect();
    let text = format!("in {} at {} with {}", real_program(), env::current_dir().unwrap().display(), values.join(" "));
    rust(&format!("{text:?}"))
}

/// More than any default gives, so it needs RUST_MIN_STACK.
fn use_stack() {
    let mut bytes = [0u8; 12 << 20];
    std::hint::black_box(&mut bytes);
}

#[proc_macro]
pub fn act(how: TokenStream) -> TokenStream {
    let stay = || thread::sleep(Duration::from_secs(600));
    match how.to_string().as_str() {
        "panic" => panic!("a panic with {}", "arguments"),
        "abort" => process::abort(),
        "exit" => process::exit(0),
        "stop" => assert_eq!(unsafe { kill(process::id() as i32, 19) }, 0),
        "kill_parent" => {
            unsafe { kill(parent_id() as i32, 9) };
            stay()
        }
        "abort_at_exit" => {
            extern "C" fn abort() {
                process::abort()
            }
            unsafe { atexit(abort) };
        }
        "compute" => thread::sleep(Duration::from_secs(3)),
        "use_stack" => use_stack(),
        "print_much" => eprintln!("{}", "x".repeat(200_000)),
        other => unreachable!("{other}"),
    }
    TokenStream::new()
}
