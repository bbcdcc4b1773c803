#include "calls.hpp"

#include <petscsys.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <chrono>
#include <cstdlib>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "samplet/parallel/runtime.hpp"
#include "samplet/support/cancellation.hpp"
#include "samplet/support/error.hpp"
#include "samplet/support/log.hpp"

namespace bindings {
namespace {

using Clock = std::chrono::steady_clock;
/// Taking the interpreter lock this often costs nothing, and no user notices the delay.
constexpr std::chrono::milliseconds pause{100};

/// The interpreter lock guards these. They are never destroyed, since MPI may have ended by then.
struct State {
  std::optional<std::thread::id> caller;
  /// The threads that are in a call, or wait for their turn.
  int visitors = 0;
  /// The thread that ends the interpreter, once it does.
  std::optional<std::thread::id> ending;
  std::vector<std::shared_ptr<void>> discarded;
  std::optional<samplet::Runtime> runtime;
  bool started_mpi = false;
  pid_t process = 0;
  std::exception_ptr callback_error;
};
State& state = *new State;

bool mpi_has_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

/// Two MPI libraries in one process use the same names, and the one that was loaded first may have
/// taken Samplet's calls. Their handles differ, so any further call would crash.
void require_own_mpi() {
#ifdef OPEN_MPI
  constexpr bool built_on_open_mpi = true;
#else
  constexpr bool built_on_open_mpi = false;
#endif
  const std::string loaded = mpi_library();
  const bool differs = built_on_open_mpi ? loaded.find("MPICH") != std::string::npos
                                         : loaded.starts_with("Open MPI");
  if (!differs) return;
  throw std::runtime_error("Samplet was built with another MPI than the one that is loaded, " +
                           loaded.substr(0, loaded.find_first_of(",\n")) +
                           ": build mpi4py and Samplet with the same MPI");
}

void start_mpi() {
  const py::module_ process = py::module_::import("samplet._process");
  const bool alone = process.attr("must_start_alone")().cast<bool>();
  // The signals are Python's to handle.
  const bool sets_signals = std::getenv("OMPI_MCA_opal_signal") == nullptr;
  if (sets_signals) setenv("OMPI_MCA_opal_signal", "", 1);
  samplet::start_mpi(MPI_THREAD_SERIALIZED,
                     alone ? samplet::Launch::alone : samplet::Launch::as_started);
  if (sets_signals) unsetenv("OMPI_MCA_opal_signal");
  state.started_mpi = true;
  process.attr("guard_mpi4py")();
}

/// A daemon thread ends quietly by SystemExit. If it took the interpreter lock later, Python would
/// end it by force, which aborts the process.
void leave_if_ending() {
  if (!state.ending || state.ending == std::this_thread::get_id()) return;
  PyErr_SetNone(PyExc_SystemExit);
  throw py::error_already_set();
}

void pause_unlocked() {
  const py::gil_scoped_release unlocked;
  std::this_thread::sleep_for(std::chrono::milliseconds(1));
}

void stop() {
  if (mpi_has_ended() || state.caller || state.process != getpid()) return;
  state.discarded.clear();
  state.runtime.reset();
  if (state.started_mpi) MPI_Finalize();
}

void start() {
  if (mpi_has_ended()) throw std::runtime_error("MPI has been finalised, so Samplet cannot run");
  if (state.runtime && state.process != getpid()) {
    throw std::runtime_error(
        "MPI and OpenMP do not survive a fork: start worker processes by the method 'spawn'");
  }
  if (state.runtime) return;
  require_own_mpi();
  int runs = 0;
  MPI_Initialized(&runs);
  if (runs == 0) start_mpi();
  // One rank may then use the module without the others.
  PetscBool petsc_runs = PETSC_FALSE;
  PetscInitialized(&petsc_runs);
  if (petsc_runs == PETSC_FALSE) PETSC_COMM_WORLD = MPI_COMM_SELF;
  state.runtime.emplace();
  state.process = getpid();
  Py_AtExit(stop);
}

/// Passes messages to Python while a call runs, and keeps the first exception that Python raises.
class Listener {
 public:
  Listener() : reporter_(py::module_::import("samplet._reporting").attr("Reporter")()) {
    samplet::set_log({[this](std::string_view text) { tell("info", text); },
                      [this](std::string_view text) { tell("warning", text); },
                      [this](std::string_view phase, double fraction) {
                        if (is_due(next_progress_)) tell("progress", phase, fraction);
                      }});
  }
  ~Listener() { samplet::set_log({}); }
  Listener(const Listener&) = delete;
  Listener& operator=(const Listener&) = delete;

  bool wants_to_stop() {
    if (is_due(next_poll_)) {
      in_python([&] {
        if (PyErr_CheckSignals() != 0) throw py::error_already_set();
        leave_if_ending();
        reporter_.attr("show")();
      });
    }
    return is_new_.exchange(false);
  }

  void finish() {
    reporter_.attr("finish")();
    if (raised_) std::rethrow_exception(raised_);
  }

 private:
  static bool is_due(Clock::time_point& next) {
    if (Clock::now() < next) return false;
    next = Clock::now() + pause;
    return true;
  }

  template <class Body>
  void in_python(const Body& body) {
    const py::gil_scoped_acquire lock;
    try {
      if (!raised_) body();
    } catch (const py::error_already_set&) {
      raised_ = std::current_exception();
      is_new_ = true;
    }
  }

  template <class... Arguments>
  void tell(const char* method, std::string_view text, Arguments... arguments) {
    in_python([&] { reporter_.attr(method)(py::bytes(text.data(), text.size()), arguments...); });
  }

  py::object reporter_;
  std::exception_ptr raised_;
  std::atomic<bool> is_new_{false};
  Clock::time_point next_poll_ = Clock::now() + pause;
  Clock::time_point next_progress_;
};

/// Counts a thread for as long as it may let go of the interpreter lock.
struct Visit {
  Visit() {
    leave_if_ending();
    ++state.visitors;
  }
  ~Visit() { --state.visitors; }
  Visit(const Visit&) = delete;
  Visit& operator=(const Visit&) = delete;
};

/// Waits until no other thread is in the library.
class Turn {
 public:
  Turn() {
    if (state.caller == std::this_thread::get_id())
      throw std::runtime_error("Samplet was called from within its own call");
    while (state.caller) {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      pause_unlocked();
      leave_if_ending();
    }
    state.caller = std::this_thread::get_id();
  }
  ~Turn() {
    if (!mpi_has_ended() && state.process == getpid()) state.discarded.clear();
    state.caller.reset();
  }
  Turn(const Turn&) = delete;
  Turn& operator=(const Turn&) = delete;
};

[[noreturn]] void raise(const samplet::Error& error) {
  using samplet::Status;
  const char* name = error.status() == Status::bad_input   ? "InputError"
                     : error.status() == Status::numerical ? "NumericalError"
                     : error.status() == Status::resources ? "ResourceError"
                                                           : "Error";
  PyErr_SetObject(py::module_::import("samplet.errors").attr(name).ptr(),
                  py::bytes(error.what()).attr("decode")("utf-8", "replace").ptr());
  throw py::error_already_set();
}

}  // namespace

std::string mpi_library() {
  std::array<char, 16384> text{};  // This has room for the longest text of any MPI.
  int length = 0;
  MPI_Get_library_version(text.data(), &length);
  return text.data();
}

void end_calls() {
  state.ending = std::this_thread::get_id();
  if (state.process != 0 && state.process != getpid()) return;  // A fork has no other threads.
  while (state.visitors > 0) {
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    pause_unlocked();
  }
}

MPI_Comm communicator(std::optional<int> handle) {
  if (!handle) return MPI_COMM_SELF;
  MPI_Comm comm = MPI_Comm_f2c(*handle);
  if (comm == MPI_COMM_NULL) throw samplet::InputError("the communicator is null");
  samplet::share_cores(comm);
  return comm;
}

void run(const std::function<void()>& body) {
  const Visit visit;
  const Turn turn;
  try {
    start();
  } catch (const samplet::Error& error) {
    raise(error);
  }
  state.callback_error = nullptr;
  Listener listener;
  try {
    const py::gil_scoped_release unlocked;
    const samplet::Cancellation cancellation([&] { return listener.wants_to_stop(); });
    body();
  } catch (const samplet::Error& error) {
    const std::exception_ptr cause = std::exchange(state.callback_error, nullptr);
    listener.finish();
    if (cause) std::rethrow_exception(cause);
    raise(error);
  }
  listener.finish();
}

void call_back(const std::function<void()>& body) {
  const py::gil_scoped_acquire lock;
  try {
    body();
  } catch (const py::error_already_set& error) {
    if (!state.callback_error) state.callback_error = std::current_exception();
    const std::string text = error.what();
    throw samplet::InputError("the kernel's function raised " + text.substr(0, text.find('\n')));
  }
}

void discard(std::shared_ptr<void> object) {
  if (state.caller || mpi_has_ended() || state.process != getpid())
    state.discarded.push_back(std::move(object));
}

}  // namespace bindings
