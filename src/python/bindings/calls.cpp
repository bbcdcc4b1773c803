#include "calls.hpp"

#include <petscsys.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstdlib>
#include <map>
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
  std::vector<std::shared_ptr<void>> discarded;
  std::optional<samplet::Runtime> runtime;
  bool started_mpi = false;
  pid_t process = 0;
};
State& state = *new State;

bool mpi_has_ended() {
  int ended = 0;
  MPI_Finalized(&ended);
  return ended != 0;
}

std::map<std::string, std::string> environment() {
  std::map<std::string, std::string> variables;
  for (char** entry = environ; *entry != nullptr; ++entry) {
    const std::string text = *entry;
    variables[text.substr(0, text.find('='))] = text.substr(text.find('=') + 1);
  }
  return variables;
}

/// Without a launcher, Open MPI would start a daemon and search for networks. It would also leave
/// variables behind that make every child process believe that it is a rank.
void start_mpi() {
  const auto before = environment();
  const bool alone = !before.contains("PMIX_RANK") && !before.contains("PMI_RANK");
  setenv("OMPI_MCA_opal_signal", "", 0);
  if (alone) {
    for (const auto& [name, value] : {std::pair{"OMPI_MCA_ess_singleton_isolated", "1"},
                                      {"OMPI_MCA_pml", "ob1"},
                                      {"OMPI_MCA_btl", "self"}}) {
      setenv(name, value, 0);
    }
  }
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_SERIALIZED, &provided);
  state.started_mpi = true;
  for (const auto& [name, value] : environment()) {
    if (alone && !before.contains(name)) unsetenv(name.c_str());
  }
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

/// Waits until no other thread is in the library.
class Turn {
 public:
  Turn() {
    if (state.caller == std::this_thread::get_id())
      throw std::runtime_error("Samplet was called from within its own call");
    while (state.caller) {
      if (PyErr_CheckSignals() != 0) throw py::error_already_set();
      const py::gil_scoped_release unlocked;
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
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

MPI_Comm communicator(std::optional<int> handle) {
  if (!handle) return MPI_COMM_SELF;
  MPI_Comm comm = MPI_Comm_f2c(*handle);
  if (comm == MPI_COMM_NULL) throw samplet::InputError("the communicator is null");
  samplet::share_cores(comm);
  return comm;
}

void run(const std::function<void()>& body) {
  const Turn turn;
  start();
  Listener listener;
  try {
    const py::gil_scoped_release unlocked;
    const samplet::Cancellation cancellation([&] { return listener.wants_to_stop(); });
    body();
  } catch (const samplet::Error& error) {
    listener.finish();
    raise(error);
  }
  listener.finish();
}

void discard(std::shared_ptr<void> object) {
  if (state.caller || mpi_has_ended() || state.process != getpid())
    state.discarded.push_back(std::move(object));
}

}  // namespace bindings
