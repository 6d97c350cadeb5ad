// Binds the mesh, and gives it Python's link to the other ranks.
#include "mesh/mesh.hpp"

#include "bindings/bound_kernel.hpp"

namespace lbnr {
namespace {

py::array view_of(void* data, std::size_t bytes) {
  return py::array_t<std::uint8_t>(bytes, static_cast<std::uint8_t*>(data), py::none());
}

py::list listed(const std::vector<Letter>& letters) {
  py::list list;
  for (const Letter& each : letters)
    list.append(py::make_tuple(each.rank, view_of(each.data, each.bytes)));
  return list;
}

// The functions are copied without the GIL, so they must not own the link.
Ranks ranks_of(py::handle link) {
  if (link.is_none()) return {};
  return {link.attr("rank").cast<int>(), link.attr("size").cast<int>(),
          [link](std::array<int, 2> neighbours, void* low, void* high, std::size_t bytes,
                 bool everyone) {
            const py::gil_scoped_acquire gil;
            link.attr("swap")(neighbours, py::make_tuple(view_of(low, bytes), view_of(high, bytes)),
                              everyone);
          },
          [link](const std::vector<Letter>& sent, const std::vector<Letter>& received) {
            const py::gil_scoped_acquire gil;
            link.attr("trade")(listed(sent), listed(received));
          },
          [link](double* numbers, std::size_t count) {
            const py::gil_scoped_acquire gil;
            link.attr("add_up")(Array(count, numbers, py::none()));
          }};
}

class BoundMesh {
 public:
  BoundMesh(const py::dict& grid, const py::dict& scheme, const py::dict& equations,
            std::shared_ptr<Guide> guide, py::object link)
      : session_(std::make_shared<Session>(std::move(link))),
        mesh_(run_from(grid, scheme, equations, ranks_of(session_->link)), std::move(guide)) {}

  template <class Look>
  auto look(Look at) {
    return session_->exclusively([&] { return at(std::as_const(mesh_)); });
  }

  // A user's function may look at the mesh, but not change it.
  template <class Work>
  auto change(Work work) {
    return session_->released([&] {
      if (changing_) throw std::runtime_error("this simulation is already stepping");
      struct Finish {
        bool& changing;
        ~Finish() { changing = false; }
      } finish{changing_ = true};
      return work(mesh_);
    });
  }

  const Box& box(int level, int number) {
    return *look([&](const Mesh& mesh) { return &mesh.levels().at(level).boxes.at(number); });
  }

  BoundKernel kernel(int level, int number) {
    return {mesh_.run(), box(level, number), *box(0, 0).kernel, session_};
  }

  Mesh::Outcome advance(long long stop, double updates, const py::object& supply_terms,
                        const py::object& require_memory) {
    Host host{{}, [&](double bytes) {
                const py::gil_scoped_acquire gil;
                require_memory(bytes);
              }};
    if (!supply_terms.is_none())
      host.supply_terms = [&](Host::Occasion occasion, const Box& own) {
        const py::gil_scoped_acquire gil;
        const char* const names[] = {"before_start", "before_step", "after_step"};
        supply_terms(names[occasion], own.level, &own - mesh_.levels()[own.level].boxes.data());
      };
    return change([&](Mesh& mesh) { return mesh.advance(stop, updates, host); });
  }

 private:
  std::shared_ptr<Session> session_;
  Mesh mesh_;
  bool changing_ = false;
};

template <class... Arguments>
auto changer(void (Mesh::*method)(Arguments...)) {
  return [method](BoundMesh& self, Arguments... arguments) {
    self.change([&](Mesh& mesh) { (mesh.*method)(arguments...); });
  };
}

// Lists what `part` gives for each level.
template <class Part>
auto by_level(Part part) {
  return [part](BoundMesh& self) {
    return self.look([&](const Mesh& mesh) {
      std::vector<std::invoke_result_t<Part, const Level&>> found;
      for (const Level& level : mesh.levels()) found.push_back(part(level));
      return found;
    });
  };
}

}  // namespace

void bind_mesh(py::module_& module) {
  py::enum_<Mesh::Outcome>(module, "Outcome", py::module_local())
      .value("arrived", Mesh::Outcome::kArrived)
      .value("paused", Mesh::Outcome::kPaused)
      .value("failed", Mesh::Outcome::kFailed)
      .value("off_grid", Mesh::Outcome::kOffGrid);
  py::class_<BoundMesh>(module, "Mesh", py::module_local())
      .def(py::init<py::dict, py::dict, py::dict, std::shared_ptr<Guide>, py::object>())
      .def("add_level", changer(&Mesh::add_level))
      .def("prolong", changer(&Mesh::prolong))
      .def("correct", changer(&Mesh::correct))
      .def("begin_following", changer(&Mesh::begin_following))
      .def(
          "failed",
          [](BoundMesh& self) { return self.look([](const Mesh& mesh) { return mesh.failed(); }); })
      .def_property_readonly("ghosts",
                             [](BoundMesh& self) {
                               return self.look([](const Mesh& mesh) {
                                 return readable_ghosts(mesh.run().layout.order);
                               });
                             })
      .def("resume", changer(&Mesh::resume))
      .def("await_start", changer(&Mesh::await_start))
      .def("advance", &BoundMesh::advance)
      .def(
          "stages",
          [](BoundMesh& self) { return self.look([](const Mesh& mesh) { return mesh.stages(); }); })
      .def("iterations", by_level([](const Level& level) { return level.iteration; }))
      .def("anchors", by_level([](const Level& level) { return level.anchors; }))
      .def("serials", by_level([](const Level& level) {
             std::vector<long long> serials;
             for (const Box& box : level.boxes) serials.push_back(box.serial);
             return serials;
           }))
      .def("span", [](BoundMesh& self, int level, int box) { return self.box(level, box).span; })
      .def("team", [](BoundMesh& self, int level, int box) { return self.box(level, box).team; })
      .def("kept", [](BoundMesh& self, int level, int box) { return self.box(level, box).kept; })
      .def("kernel", &BoundMesh::kernel);
}

}  // namespace lbnr
